from docs.tools import bibliography, examples, pictures

bibliography.PAGE.write_text(bibliography.page(), encoding="utf-8")
for path in examples.PAGES:
    path.write_text(examples.renewed(path.read_text(encoding="utf-8")), encoding="utf-8")
for name in pictures.PICTURES:
    pictures.save(name)
