import numpy as np
import pandas as pd
import pytest

from assess import InputError
from assess.data.files.read_table import read_table

YEARS, VALUES = [1990, 1991, 1992], [1234.5, 0.25, 7.0]
CLEAN = "year,catch\n1990,1234.5\n1991,0.25\n1992,7\n"
SAME_AS_CLEAN = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": ("Tiburón\n" + CLEAN).encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "european thousands": "year;catch\n1990;1.234,5\n1991;0,25\n1992;7\n",
    "spaced thousands": "year;catch\n1990;1\u202f234,5\n1991;0,25\n1992;7\n",
    "other header": CLEAN.replace("year,catch", "Yr , Landings (t)"),
    "titles and notes": "Catch by year, in tonnes\n\n" + CLEAN + "\nTotal,1241.75\nSource: logbooks\n",
    "trailing columns": CLEAN.replace("\n", ",,\n"),
    "write.csv": '"","year","catch"\n"1",1990,1234.5\n"2",1991,0.25\n"3",1992,7\n',
    "write.table": '"year" "catch"\n"1" 1990 1234.5\n"2" 1991 0.25\n"3" 1992 7\n',
    "years as floats": "year,catch\n1990.0,1234.5\n1991.0,2.5e-1\n1992.0,7\n",
}


def read(tmp_path, content, **settings):
    path = tmp_path / "catch.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, **settings)
    years, [values] = table.years(), [table.numbers(column) for column in table.columns[1:]]
    return years.tolist(), values.tolist()


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_reads_the_same_as_a_clean_file(tmp_path, form):
    assert read(tmp_path, SAME_AS_CLEAN[form]) == (YEARS, VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('year,catch\n1990,808\n1991,"1,234"\n', r'row 3: "1,234".*could be 1234 or 1.234.*decimal = "\."'),
        ('year,catch\n1990,1.5\n1991,"1,234"\n', "row 3.*could be"),
        ("year;catch\n1990;1.234\n1991;808\n", "row 2.*could be"),
        ("year;catch\n1990;1.5\n1991;2,5\n1992;3.5\n", "row 3.*decimal mark"),
        ("year,catch\n1990,1,5\n1991,2,5\n", "row 2: it has 3 cells"),
        ("year a b\n1990 1 2\n1991 2\n", "row 3: it has 2 cells"),
        ("year,catch\n1990,12 t\n", "row 2.*not a number"),
        ("year,catch\n1990,inf\n", "row 2.*not a number"),
        ("year,catch\n199.5,1\n", "row 2.*not a year"),
        ("year,catch,Catch\n1990,1,2\n", "two columns"),
        ("year,catch,\n1990,1,2\n", "column 3 has values but no name"),
        ("1990,1\n1991,2\n", "no header"),
        ("", "no header"),
        ("year,catch\n", "no rows of data"),
        (b"PK\x03\x04 broken", "workbook"),
    ],
)
def test_refuses_with_the_place_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"catch.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(("mark", "value"), [(".", 1234), (",", 1.234)])
def test_the_decimal_setting_resolves_doubt(tmp_path, mark, value):
    assert read(tmp_path, 'year,catch\n1990,"1,234"\n', decimal=mark) == ([1990], [value])


def test_reads_a_sheet_of_a_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "stock.xlsx") as book:
        pd.DataFrame({"year": YEARS, "catch": VALUES}).to_excel(
            book, sheet_name="Catch", index=False, startrow=2
        )
        pd.DataFrame({"year": YEARS, "cpue": [1.234, None, 3]}).to_excel(book, sheet_name="CPUE", index=False)
    assert read_table(tmp_path / "stock.xlsx#Catch").numbers("catch").tolist() == VALUES
    np.testing.assert_array_equal(
        read_table(tmp_path / "stock.xlsx#CPUE").numbers("cpue"), [1.234, np.nan, 3]
    )
    with pytest.raises(InputError, match=r"stock\.xlsx#Catch"):
        read_table(tmp_path / "stock.xlsx")


@pytest.mark.parametrize(
    ("page", "names"),
    [
        *(
            ("cp1252", names)
            for names in ("Año,Tiburón", "Tromsø,Ålesund", "Þorskur,síld", "km²,São Tomé – °C")
        ),
        ("cp1251", "Улов,Съёмка"),
        ("cp1251", "Треска"),
        ("cp1253", "Αλίευμα,Έρευνα"),
    ],
)
def test_a_code_page_is_found(tmp_path, page, names):
    (tmp_path / "catch.csv").write_bytes(f"year,{names}\n1990,1\n1991,2\n".encode(page))
    table = read_table(tmp_path / "catch.csv")
    assert table.columns[1:] == names.split(",")


@pytest.mark.parametrize(
    ("page", "name"), [("cp1250", "Połów dorsza"), ("cp932", "まき網"), ("cp949", "어획량")]
)
def test_any_other_code_page_can_be_named(tmp_path, page, name):
    (tmp_path / "catch.csv").write_bytes(f"year,{name}\n1990,1\n1991,2\n".encode(page))
    assert read_table(tmp_path / "catch.csv", encoding=page).columns == ["year", name]


def test_a_stray_byte_in_utf_8_is_not_taken_for_a_code_page(tmp_path):
    (tmp_path / "i.csv").write_bytes(
        b"series,year\n" + "Año,1990\n".encode() * 9 + "Año,1991\n".encode("cp1252")
    )
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_table(tmp_path / "i.csv")


def test_every_row_that_is_passed_over_is_told(tmp_path):
    (tmp_path / "catch.csv").write_text("year,catch\n" + "## 1950,1\n" * 40 + "1990,1\n")
    assert "rows 2 to 41: passed over" in read_table(tmp_path / "catch.csv").notices[0]
