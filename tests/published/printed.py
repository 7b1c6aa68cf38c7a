"""Every estimate, standard error and test statistic that the five papers print for real data."""

from typing import NamedTuple


class Printed(NamedTuple):
    place: str
    dataset: str
    method: str
    """A method, then its options as `name=value`."""
    figure: str
    value: str


PRINTED = []


def table(place, datasets, figures, rows):
    """Each row is a method, and its values: the figures for each data set in turn."""
    columns = [(dataset, figure) for dataset in datasets.split() for figure in figures.split()]
    for method, values in rows.items():
        for (dataset, figure), value in zip(columns, values.split(), strict=True):
            if value != "-":
                PRINTED.append(Printed(place, dataset, method, figure, value))


# Pijitrattana (2018). Tables 5.7 and 5.10 repeat 5.2 and 5.5, and add the validated fits.
WALD = " interval=wald"
MIXTURE = "hermite-mixture components={} "
table(
    "P 5.2",
    "chiang-mai",
    "size se lower upper",
    {
        "poisson" + WALD: "1049 25.69 999 1099",
        "turing" + WALD: "1112 11.41 1090 1134",
        "chao variance=conditioning" + WALD: "1265 146.53 978 1552",
        "censored" + WALD: "2073 238.30 1606 2540",
        "hermite likelihood=profile": "1388 - 994 1889",
    },
)
table(
    "P 5.2",
    "chiang-mai",
    "size mean dispersion",
    {"poisson": "- 0.4634 -", "hermite": "1390 0.35 1.12"},
)
PENALIZED = " likelihood=penalized"
table(
    "P 5.3",
    "chiang-mai",
    "size loglik bic",
    {
        "hermite" + PENALIZED: "1324 -246.5136 504.9544",
        "hermite-mixture components=2" + PENALIZED: "7225 -251.9496 527.7535",
        "hermite-mixture components=3" + PENALIZED: "12868 -253.3989 542.5793",
    },
)
table(
    "P 5.4-5.9",
    "chiang-mai",
    "size",
    {
        MIXTURE.format(2) + "likelihood=profile": "2389",
        MIXTURE.format(3) + "likelihood=profile": "2389",
        "hermite validation=own": "1664",
        MIXTURE.format(2) + "validation=own": "1810",
        MIXTURE.format(3) + "validation=own": "1810",
        "hermite likelihood=profile validation=own": "1664",
        MIXTURE.format(2) + "likelihood=profile validation=own": "1687",
        MIXTURE.format(3) + "likelihood=profile validation=own": "1678",
    },
)
table(
    "P 5.7",
    "chiang-mai",
    "lower upper",
    {MIXTURE.format(2) + "likelihood=profile validation=own": "1405 2044"},
)
table(
    "P 5.10",
    "chiang-mai",
    "chi2 p",
    {
        "poisson pool_from=4": "12.18 -",
        "hermite pool_from=4": "4.44 0.0351",
        "hermite likelihood=penalized pool_from=4": "4.41 0.0357",
        "hermite validation=own pool_from=4": "7.84 0.00511",
    },
)

# Kaskasamkul (2018). Tables 4.13 and 4.14 repeat 3.11 and 3.13, and add the ZTOI fit.
GEOMETRIC = " kernel=geometric"
table("K 2.2", "singur-deaths", "size", {"lincoln-petersen": "1596"})
table(
    "K 2.12-2.20",
    "hares-midwinter hares-spring hares-summer cottontail-rabbits dutch-immigrants "
    "bangkok-methamphetamine gotland-deep",
    "size",
    {
        "poisson": "249 343 578 126 7722 16802 105",
        "turing": "224 289 516 110 7608 19395 95",
        "chao": "231 313 569 134 9274 33091 211",
        "zelterman": "232 322 580 145 9425 33654 266",
        "geometric": "396 479 875 164 13469 30113 105",
        "turing" + GEOMETRIC: "394 467 880 169 14208 37039 128",
        "chao" + GEOMETRIC: "368 445 877 192 16668 62836 399",
        "zelterman" + GEOMETRIC: "360 438 873 205 16900 63904 443",
    },
)
for place, dataset, last, rows in [
    (
        "K 4.13",
        "french-scrapie",
        4,
        [
            "1126 1267 27.195 0.00000",
            "761 902 8.487 0.01436",
            "686 827 6.781 0.03369",
            "286 427 0.283 0.59474",
            "313 454 0.507 0.47644",
            "120 261 0.316 0.57402",
        ],
    ),
    (
        "K 4.14",
        "domestic-violence",
        5,
        [
            "117577 135223 317.537 0.00000",
            "103233 120879 166.795 0.00000",
            "98788 116434 144.797 0.00000",
            "65573 83219 7.227 0.02696",
            "64754 82400 6.649 0.03599",
            "35085 52731 8.097 0.01745",
        ],
    ),
    (
        "K 4.16",
        "dutch-immigrants",
        6,
        [
            "14787 16667 92.009 0.00000",
            "12327 14270 43.811 0.00000",
            "11588 13468 36.326 0.00000",
            "6461 8341 3.085 0.37870",
            "6311 8191 2.917 0.40460",
            "2983 4863 2.859 0.40779",
        ],
    ),
]:
    methods = [
        "chao" + GEOMETRIC,
        "turing" + GEOMETRIC,
        "geometric",
        "truncated-turing",
        "truncated-mle",
        "ztoi-geometric",
    ]
    methods = [f"{method} pool_from={last}" for method in methods]
    table(place, dataset, "unseen size chi2 p", dict(zip(methods, rows, strict=True)))
table(
    "K 4.7",
    "french-scrapie domestic-violence dutch-immigrants",
    "lrt lrt_p",
    {"geometric": "4.1966 0.02025 98.9135 - 20.8471 0.00000497"},
)
table(
    "K 5.8",
    "thai-h5n1 french-scrapie domestic-violence dutch-immigrants",
    "unseen size",
    {
        "chao" + GEOMETRIC: "1044 1813 1126 1267 117577 135293 14787 16667",
        "chao form=bias-corrected" + GEOMETRIC: "1035 1804 1037 1178 117509 135171 14698 16578",
        "modified-chao" + GEOMETRIC: "551 1320 88 229 48527 66189 4477 6357",
        "modified-chao form=bias-corrected-1" + GEOMETRIC: "535 1304 56 197 48257 65919 4221 6101",
        "modified-chao form=bias-corrected-2" + GEOMETRIC: "528 1297 48 189 48207 65869 4175 6055",
        "modified-chao form=bias-corrected" + GEOMETRIC: "522 1291 41 182 48085 65747 4068 5948",
    },
)

# Lanumteang and Böhning (2010).
THREE = "scottish-needle-exchange bangkok-heroin malayan-butterflies"
table(
    "L 2, 4, 6",
    THREE,
    "size se lower upper",
    {
        "poisson" + WALD: "648 0.67 645 649  9454 12.84 9430 9479  624 1.80 604 645",
        "chao variance=conditioning"
        + WALD: "828 34.85 759 896  10782 80.21 10625 10940  715 22.07 671 756",
        "lanumteang variance=conditioning"
        + WALD: "975 137.99 704 1245  11714 250.16 11224 12205  754 63.49 630 879",
        "lanumteang form=adjusted": "975 - - -  11714 - - -  754 - - -",
        "lanumteang form=modified": "948 - - -  11701 - - -  741 - - -",
        "zelterman" + WALD: "1042 85.25 874 1209  12078 184.54 11717 12440  868 67.04 736 999",
    },
)
BOOTSTRAP = " replicates=1000"
table(
    "L 2, 4, 6",
    THREE,
    "se lower upper",
    {
        "poisson" + BOOTSTRAP: "1.00 646 649  13.40 9518 9573  2.23 616 624",
        "chao" + BOOTSTRAP: "36.91 763 907  85.71 10625 10945  24.78 672 766",
        "lanumteang" + BOOTSTRAP: "150.94 788 1379  265.07 11256 12279  85.33 659 1017",
        "lanumteang form=adjusted"
        + BOOTSTRAP: "103.76 779 1169  249.39 11257 12241  66.17 670 919",
        "lanumteang form=modified"
        + BOOTSTRAP: "145.78 774 1326  255.71 11250 12216  62.80 664 898",
        "zelterman" + BOOTSTRAP: "87.44 909 1246  188.45 11728 12476  64.61 711 973",
    },
)

# Böhning (2009).
table(
    "B study data",
    "los-angeles polyps-low-fibre polyps-high-fibre british-scrapie terrorism gotland-deep",
    "size",
    {
        "zelterman": "42268 500 592 393 1429 269",
        "chao": "38637 458 508 353 1144 212",
        "poisson cutoff=3": "33434 416 433 270 983 154",
    },
)
SMOOTHED = "software-inspection los-angeles british-scrapie"
table(
    "B examples",
    SMOOTHED,
    "size bic",
    {
        "poisson-mixture components=1": "36 244.1  26426 57944  170 313.9",
        "poisson-mixture components=2": "38 211.4  39183 52262  274 260.0",
        "poisson-mixture components=3": "124279 215.2  58224 52083  1111 263.2",
        "poisson-mixture components=4": "84946 219.7  424168 52085  - -",
    },
)
table(
    "B examples",
    SMOOTHED,
    "size",
    {
        "chao": "49 - -",
        "empirical-bayes components=1": "36 26426 170",
        "empirical-bayes components=2": "37 33757 310",
        "empirical-bayes components=3": "40 34756 320",
        "empirical-bayes components=4": "40 34766 -",
        "robbins": "50 34776 320",
        "empirical-bayes prior=gamma": "37 35572 313",
        "empirical-bayes prior=edf": "37 26434 164",
    },
)

# Chatterjee and Mukherjee, section 5.3.
table(
    "C 5.3",
    "malawi-lilongwe malawi-other-urban victoria-drug-users",
    "size behaviour",
    {
        "lincoln-petersen": "365 - 2920 - 3329 -",
        "adjusted-profile": "378 1.33 3428 1.53 584 0.09",
        "two-list-bayes behaviour=0.1,2": "372 1.19 3205 1.30 - -",
        "two-list-bayes behaviour=0.01,2": "- - - - 596 0.11",
    },
)
