import io
import re
import string

import pytest

import radkit
from radkit import diagnosis, plots
from radkit.language import LANGUAGES, retold, speaking
from tests import messages
from tests.builders import TAIPEI, clear_network


def fields(text):
    return {(name, form) for _, name, form, _ in string.Formatter().parse(text) if name}


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_no_catalogue_lacks_an_entry_or_a_field(language):
    used, stored = messages.used(), messages.stored(language)
    assert {(one.id, one.context) for one in used} == {(one.id, one.context) for one in stored}, (
        "make messages"
    )
    for one in list(stored)[1:]:
        english, translation = (
            (one.id[1], one.string[0]) if one.pluralizable else (one.id, one.string)
        )
        assert translation, english
        assert fields(translation) == fields(english), english


def test_every_kind_of_evidence_is_retold(demo_flagged):
    with speaking("zh_tw"):
        assert (
            retold("it reads 9 ± 5 % high, by clear sky, sunshine")
            == "讀值偏高 9 ± 5 %（依據晴空模式、日照時數）"
        )
        told = " ".join(map(retold, diagnosis.faults(demo_flagged)["evidence"]))
    assert re.findall(".{,30}[A-Za-z]{2,}.{,30}", told) == []
    assert retold("clear sky") == "clear sky"


def test_a_chinese_name_is_drawn_in_english_too(recwarn):
    network = clear_network(days=40).assign_coords(name=("station", ["塭港 $1$"]))
    figure = plots.record_lengths(network)
    figure.savefig(io.BytesIO())
    assert figure.axes[0].get_yticklabels()[0].get_text().startswith("塭港")
    assert not recwarn.list  # of a missing glyph
    with speaking("zh-TW"):
        assert plots.style.label(network, TAIPEI) == "臺北 (466920)"


def test_an_unknown_language(tmp_path):
    with pytest.raises(radkit.RadkitError, match="use en or zh-TW"):
        radkit.run_report("absent.csv", tmp_path, language="fr")
