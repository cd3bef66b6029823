"""Two small synthetic problems as files, with their optima worked out by hand."""

import openpyxl

import transship

# Leeds sells 10 or 20, and York 5 or 15. Sending 20 and 15 earns 5 × (15 + 10) − 35 = 90.
SHOPS = {
    "costs.csv": "origin,destination,cost | Depot,Leeds,1 | Depot,York,1",
    "supplies.csv": "node,supply | Depot,100",
    "nodes.csv": "node,price | Leeds,5 | York,5",
}
# Hull serves Leeds at 1 and Goole serves York at 2, for 30 + 40 = 70.
PLANTS = {
    "costs.csv": ",Leeds,York | Hull,1,5 | Goole,6,2",
    "supplies.csv": "node,supply | Hull,30 | Goole,20",
    "demands.csv": "node,quantity | Leeds,30 | York,20",
}


def save(folder, files):
    """In a text, " | " ends a line. None leaves the file out."""
    for name, text in files.items():
        if text is not None:
            (folder / name).write_text(text.replace(" | ", "\n") + "\n", "utf-8")
    return folder


def cells(text):
    return [
        [int(cell) if cell.isdecimal() else cell or None for cell in line.split(",")]
        for line in text.split(" | ")
    ]


def sheets_of(files):
    return {name.removesuffix(".csv"): cells(text) for name, text in files.items()}


def save_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def profit(path, **options):
    problem = transship.read(path, surplus="keep", **options)
    return round(transship.solve(problem, "simplex").expected_profit, 9)
