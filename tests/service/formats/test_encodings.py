"""Text in code pages, named or guessed."""

import pytest

from tests.service.daemon import problem
from tests.service.formats.support import labels_of, warned

TEXTS = [
    ("cp1251", ["район", "Приморский край", "Вологодская область", "Тверь"]),
    ("koi8-r", ["район", "Приморский край", "Вологодская область", "Тверь"]),
    ("cp866", ["район", "Приморский край", "Вологодская область", "Тверь"]),
    ("cp1253", ["περιοχή", "Ηράκλειο Κρήτης", "Άρτα", "Ιωάννινα"]),
    ("cp1255", ["מקום", "תל אביב", "באר שבע", "ירושלים"]),
    ("cp1256", ["المنطقة", "الإسكندرية", "الرياض", "بيروت"]),
    ("cp932", ["地域", "ポートタワー", "さいたま市の中央", "ソフトの表"]),
    ("euc-jp", ["地域", "ポートタワー", "さいたま市の中央", "ソフトの表"]),
    ("gbk", ["地区", "中国北京市", "上海的大学", "广东省"]),
    ("cp949", ["지역", "서울특별시", "대한민국", "경기도"]),
    ("cp1250", ["miejscowość", "Białystok", "Częstochowa", "Świnoujście", "Łomża"]),
    ("cp1254", ["şehir", "Eskişehir", "Aydın", "Tekirdağ", "Kırıkkale"]),
    ("cp1252", ["Größe", "Hämeenlinna päivää", "Conceição", "€€€", "Tromsø"]),
    ("cp1252", ["staður", "Þórshöfn", "Ísafjörður"]),
]


def table(heading, *places):
    return f"{heading}|kind|n\n" + "".join(f"{place}|x|1\n" for place in places)


@pytest.mark.parametrize(("encoding", "words"), TEXTS, ids=[name for name, _ in TEXTS])
def test_a_code_page_is_guessed_and_told(daemon, encoding, words):
    tensor = daemon.upload(table(*words).encode(encoding), modes=f"{words[0]},kind")
    assert labels_of(daemon, tensor)[0] == sorted(words[1:]) and warned(tensor, "encoding=")
    assert tensor["mode_names"][0] == words[0]


def test_a_code_page_that_shows_late(daemon):
    places = ["plain"] * 60000 + TEXTS[0][1]
    tensor = daemon.upload(table("place", *places).encode("cp1251"))
    assert labels_of(daemon, tensor)[0] == sorted(set(places))
    assert warned(tensor, "line 60002", "1251")


def test_a_damaged_byte_does_not_make_utf_8_a_code_page(daemon):
    text = table(*TEXTS[0][1]).encode() + b"caf\xe9|x|1\n"
    assert problem(daemon.try_upload(text), 422, "bad_encoding").startswith("line 5")


def test_a_script_that_cannot_be_told_is_refused(daemon):
    text = table("place", "ЇЖАК ЄНОТ").encode("cp1251")
    assert "encoding=" in problem(daemon.try_upload(text), 422, "bad_encoding")


@pytest.mark.parametrize(("encoding", "place"), [("cp1255", "חיפה"), ("cp1258", "Vinh")])
def test_the_last_letter_of_a_file(daemon, encoding, place):
    text = f"n,kind,place\n1,x,{place}".encode(encoding)
    tensor = daemon.upload(text, modes="kind,place", encoding=encoding)
    assert labels_of(daemon, tensor)[1] == [place]
