import io
import re
import string

import pytest

import radkit
from radkit import diagnosis, plots
from radkit.core.language import LANGUAGES, speaking
from radkit.diagnosis.kinds import KINDS, evidence_text, stored_evidence
from tests import messages
from tests.builders import TAIPEI, clear_network
from tests.conftest import ROOT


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


def test_every_kind_of_evidence_is_told_in_either_language(demo_flagged):
    values = {
        "gain": 1.09,
        "margin": 0.05,
        "references": ["clear sky", "sunshine"],
        "flagged": True,
    }
    gain = stored_evidence(KINDS["gain"], values)
    with speaking("zh_tw"):
        assert evidence_text(gain) == "讀值偏高 9 ± 5 %（依據晴空模式、日照時數）"
        faults = diagnosis.faults(demo_flagged)
        told = " ".join(map(evidence_text, faults["evidence_values"]))
    assert re.findall(".{,30}[A-Za-z]{2,}.{,30}", told) == []
    assert evidence_text(gain) == "it reads 9 ± 5 % high, by clear sky, sunshine"
    assert faults["evidence"].tolist() == list(map(evidence_text, faults["evidence_values"]))


def test_a_chinese_name_is_drawn_in_english_too(recwarn):
    network = clear_network(days=40).assign_coords(name=("station", ["塭港 $1$"]))
    figure = plots.record_lengths(network)
    figure.savefig(io.BytesIO())
    assert figure.axes[0].get_yticklabels()[0].get_text().startswith("塭港")
    assert not [warning for warning in recwarn if "glyph" in str(warning.message).lower()]
    with speaking("zh-TW"):
        assert plots.style.label(network, TAIPEI) == "臺北 (466920)"


def test_an_unknown_language(tmp_path):
    with pytest.raises(radkit.RadkitError, match="use en or zh-TW"):
        radkit.run_report("absent.csv", tmp_path, language="fr")


def glossary():
    rows = re.findall(
        r"^\| (.+?) \| (\S+).*? \| ", (ROOT / "docs/glossary.md").read_text("utf-8"), re.M
    )
    return dict(rows[2:])


def test_the_catalogue_uses_the_glossarys_terms():
    terms, wrong = glossary(), []
    assert terms["gain"] == "增益"
    for message in list(messages.stored("zh-TW"))[1:]:
        english = message.id[1] if message.pluralizable else message.id
        chinese = message.string[0] if message.pluralizable else message.string
        words = " ".join(re.sub(r"{.*?}", "", english).split())
        for term, translation in terms.items():
            if re.search(rf"\b{term}s?\b", words, re.I) and translation not in chinese:
                wrong.append((term, english, chinese))
    assert wrong == []


def test_users_read_none_of_the_private_words():
    private = (
        r"witness|testimon|\bmurk|next door|above the air|clean sky|spoilt|garbled|\bspells?\b"
    )
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/**/*.ipynb")]
    texts = [path.read_text("utf-8") for path in pages]
    texts += [str(message.id) for message in messages.used()]
    without_names = re.sub(r"`[^`\n]*`", "", " ".join(texts))
    assert re.findall(rf".{{,30}}(?:{private}).{{,30}}", without_names, re.I) == []
