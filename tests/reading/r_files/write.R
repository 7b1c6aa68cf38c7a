# Writes the files beside it, as R itself saves them: Rscript write.R
library(haven)
library(bit64)

visits <- rep(1:4, c(30, 12, 5, 2))
ids <- rep(paste0("P", seq_along(visits)), visits)
saveRDS(visits, "vector.rds")
saveRDS(setNames(visits, paste0("sp", seq_along(visits))), "named.rds")
saveRDS(table(visits), "table.rds")
saveRDS(table(ids), "table_of_ids.rds")
saveRDS(factor(ids), "factor.rds")

marks <- as.matrix(expand.grid(a = 0:1, b = 0:1, c = 0:1))[rep(2:8, c(20, 15, 6, 12, 5, 4, 3)), ]
saveRDS(marks, "matrix.rds")
saveRDS(table(as.data.frame(marks)), "table_of_lists.rds")
saveRDS(list(A = c(10, visits), B = c(12, visits[-(1:5)])), "list.rds")

# As doubles, neighbours among these ids would be one number.
log <- data.frame(
  id = as.integer64("9007199254740993") + rep(seq_along(visits), visits),
  date = as.Date("2021-05-01") + sequence(visits)
)
save(log, visits, file = "workspace.rda")
saveRDS(data.frame(visits = labelled_spss(c(visits, 99), na_values = 99)), "declared.rds")
