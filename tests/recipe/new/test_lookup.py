import io
import re
import sys
from collections import Counter

import pytest
from report_cases import read_advisory

from ashda.cli import main
from ashda.core.errors import InputError
from ashda.recipe.new.catalogue import volcanoes
from ashda.recipe.new.lookup import find, look_alikes
from ashda.recipe.new.scenarios import SCENARIOS
from ashda.recipe.schema import Recipe

SPELLINGS = {  # by the Smithsonian's number
    "211060": ["etna", "MT. ETNA", "ETNA 211060", "0101-06=", "0101-06", "Etna, Italy", "Etna (Italy)", "Etna Italy"],
    "290250": ["290250", " Raikoke "],
    "321050": ["321050", "St Helens", "Saint Helens", "Mount St. Helens, USA", "1201-05-"],
    "372020": ["Eyjafjallajokull", "Eyjafjöll"],
    "373030": ["Bardarbunga", "BÁRÐARBUNGA"],
    "341090": ["Popocatepetl", "Volcán Popocatépetl"],
    "263280": ["Kelud", "Gunung Kelut"],
    "300260": ["Klyuchevskoy", "Kliuchevskoi", "Kljuchevskoj"],
    "300270": ["Shiveluch", "Sheveluch"],
    "282080": ["Sakurajima", "Sakura-jima", "Aira"],
    "282110": ["Asosan", "Mount Aso"],
    "262000": ["Anak Krakatau", "Krakatoa"],
    "241040": ["Whakaari", "White Island"],
    "243040": ["Hunga Tonga", "Hunga Tonga–Hunga Haʻapai"],
    "233020": ["Fournaise, Piton de la", "Piton de la Fournaise", "Fournaise", "Fournaise, Piton de la, France"],
    "357150": ["Cordon Caulle", "Puyehue"],
    "360050": ["Soufriere Hills", "Soufriere, Montserrat"],
    "360150": ["La Soufrière, St Vincent"],
    "342090": ["Fuego", "Volcan de Fuego"],
    "341040": ["Fuego, Mexico"],
    "263220": ["Sumbing, Java"],
    "353060": ["Cerro Azul, Ecuador"],
}


def offered(text):
    with pytest.raises(InputError) as refusal:
        find(text)
    return re.findall(r"(?m)^  (\S+) ", str(refusal.value))


@pytest.mark.parametrize("number", SPELLINGS)
def test_other_spellings_are_forgiven(number):
    assert {text: find(text).number for text in SPELLINGS[number]} == dict.fromkeys(SPELLINGS[number], number)


@pytest.mark.parametrize(
    ("text", "among"),
    [
        ("Soufriere", {"360050", "360060", "360150"}),
        ("San Pedro", {"355070", "357062"}),
        ("Sumbing", {"261180", "263220"}),
        ("Sumbing, Indonesia", {"261180", "263220"}),
        ("Etna 290250", {"211060", "290250"}),
        ("Etna, Spain", {"211060"}),
        ("Etan", {"211060"}),
        ("Merapy", {"263250"}),
        ("Rainer, USA", {"321030"}),
        ("Tanna", set()),  # Yasur's island, and not Tana in Alaska
        ("White Mountain", set()),
        ("999999", set()),
        ("Mount", set()),
        ("", set()),
    ],
)
def test_what_is_ambiguous_or_merely_near_is_offered_and_not_taken(text, among):
    assert among <= set(offered(text))


def test_a_name_that_is_a_slip_from_another_says_so():
    for typed, other in (("Merapi", "Marapi"), ("Raung", "Ruang")):
        assert [one.name for one in look_alikes(find(typed), typed)] == [other]


def test_no_listed_name_leads_to_another_volcano():
    for volcano in volcanoes():
        for name in volcano.names:
            assert find(name, lambda _, found, one=volcano: one if one in found else None) == volcano


def test_the_table_is_sound():
    listed = volcanoes()
    assert len(listed) == len({one.old_number for one in listed}) == 1535
    assert set(Counter(one.number for one in listed if one.number).values()) == {1}
    for one in listed:
        old = one.old_number  # region + 20, subregion, volcano, and a last digit for those added later
        assert one.number in ("", f"{int(old[:2]) + 20}{old[3]}{old[5:7]}{old[7] if old[7].isdigit() else 0}")
        assert one.type in {*SCENARIOS, "U0"} and abs(one.lon) <= 180 and (one.elevation or 0) < 6900 and one.where


def test_positions_agree_with_real_advisories(data):
    for name in ("sabancaya", "semeru", "klyuchevskoy", "2025_fuego", "popocatepetl"):
        advisory = read_advisory(next((data / "advisories").glob(f"*{name}*")))
        volcano = find(advisory.volcano)
        assert (volcano.lon, volcano.lat) == pytest.approx((advisory.lon, advisory.lat), abs=0.03)
        assert advisory.number in (volcano.number, volcano.old_number.rstrip("-="), None)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("answer", "number"), [("2\n", "263220"), ("7\nyes\n261180\n", "261180"), ("\n", ""), ("", "")]
)
def test_a_terminal_is_asked(tmp_path, monkeypatch, answer, number):
    monkeypatch.setattr(sys, "stdin", Terminal(answer))
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(["new", str(file := tmp_path / "new.yaml"), "--volcano", "Sumbing"]) == (0 if number else 2)
    assert Recipe.load(file).keys.volcano.number == number if number else not file.exists()


def test_elsewhere_the_candidates_are_listed(tmp_path, capsys):
    assert main(["new", str(tmp_path / "new.yaml"), "--volcano", "Soufriere"]) == 2
    assert re.search(r"360050 +Soufrière Hills \(.*Montserrat", capsys.readouterr().err)
