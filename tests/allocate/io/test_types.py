"""Each type of value has one meaning, in a file or a frame, at `fit` and at `predict`."""

import datetime as dt
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import allocate
import effects
from allocate.inputs.loading import load_table
from allocate.options.reading import Reading

KEY, MOMENT = uuid.UUID(int=0x41 * (2**128 - 1) // 255), dt.datetime(2024, 1, 2, 3, 4, 5)
UNITS = ("s", "ms", "us", "ns")
MEANINGS = [
    *((pa.array([dt.timedelta(hours=36), None], pa.duration(unit)), "1.5") for unit in UNITS),
    *((pa.array([MOMENT, None], pa.timestamp(unit)), "2024-01-02 03:04:05") for unit in UNITS),
    (pa.array([MOMENT, None], pa.timestamp("ms", "Asia/Tokyo")), "2024-01-02 03:04:05"),
    *((pa.array([MOMENT.date(), None], kind), "2024-01-02") for kind in (pa.date32(), pa.date64())),
    *((pa.array([MOMENT.time(), None], kind), "03:04:05") for kind in (pa.time32("s"), pa.time64("ns"))),
    *(
        (pa.array([Decimal("10.50"), None], kind), "10.5")
        for kind in (pa.decimal128(9, 2), pa.decimal256(50, 9))
    ),
    (pa.array([Decimal("100.00"), None]), "100"),
    (pa.array([Decimal(10**30 + 10), None]), str(10**30 + 10)),
    (pa.array([1.5, None]).cast(pa.float16()), "1.5"),
    (pa.array([KEY.bytes, None], pa.uuid()), str(KEY)),
    (pa.array([b"\xff\x00", None]), "ff00"),
    (pa.array(["a", None], pa.string_view()), "a"),
    (pa.array([True, None]), "true"),
    (pa.array(pd.PeriodIndex(["2024-03", None], freq="M")), "2024-03-01"),
    (pa.array(pd.IntervalIndex.from_tuples([(0.5, 10), None])), "(0.5, 10.0]"),
    (pa.array([dt.timedelta(hours=6), None]).dictionary_encode(), "0.25"),
]
X = np.arange(40.0) % 10
TRIAL = {"arm": ["none", "a"] * 10 + ["a", "none"] * 10}
TRIAL["y"] = X * (np.array(TRIAL["arm"]) == "a")


def fitted(x, **others):
    return allocate.fit(pa.table(TRIAL | {"x": x} | others), outcome="y", treatment="arm", model="l1pls")


@pytest.mark.parametrize(("cells", "text"), MEANINGS, ids=lambda value: str(getattr(value, "type", "")))
def test_a_type_means_the_same_in_a_file_a_folder_and_a_frame(tmp_path, cells, text):
    pq.write_table(table := pa.table({"x": cells}), tmp_path / "part.parquet")
    frame = pd.DataFrame({"x": [KEY, None]}) if cells.type == pa.uuid() else table.to_pandas()
    for form in (table, tmp_path / "part.parquet", tmp_path, frame):
        assert [cell.lower() for cell in load_table(form, "people", Reading()).text(0).to_pylist()] == [
            text,
            "",
        ]


@pytest.mark.parametrize("unit", UNITS)
def test_a_duration_counts_days_in_any_unit(unit):
    stays = pa.array([dt.timedelta(days) for days in X], pa.duration("ms"))
    people = pa.table({"x": stays.cast(pa.duration(unit))})
    assert allocate.predict(fitted(stays), people).equals(allocate.predict(fitted(X), {"x": X}))


def test_the_last_day_of_a_hive_table(tmp_path):
    days = pa.array([dt.datetime(9999, 12, 31), dt.datetime(1600, 1, 1)], pa.timestamp("us"))
    pq.write_table(
        pa.table({"x": days}), path := tmp_path / "part.parquet", use_deprecated_int96_timestamps=True
    )
    model = fitted(pa.array([dt.date(2024, 1, 1 + int(day)) for day in X]))
    expected = allocate.predict(model, {"x": ["9999-12-31", "1600-01-01"]})
    assert expected["a"][0] > expected["a"][1]
    assert allocate.predict(model, path).equals(expected)
    assert allocate.predict(model, tmp_path).equals(expected)


@pytest.mark.parametrize("date", ["25/06/60", "25.06.60", "25-Jun-60"])
def test_a_year_of_two_digits_is_refused(date):
    with pytest.raises(
        allocate.InputError, match=f'column "x": "{date}" has a year of two digits.*2024-12-31'
    ):
        fitted([date] + ["25/06/1961"] * 39)


@pytest.mark.parametrize("cells", [[[1.0]] * 40, [{"a": 1}] * 40, [pa.MonthDayNano([1, 0, 0])] * 40])
def test_an_unknown_type_is_refused_by_name_once_it_is_used(cells):
    with pytest.raises(allocate.InputError, match=r'column "z": the type "(list|struct|month).* `ignore`'):
        fitted(X, z=cells)
    assert len(allocate.predict(fitted(X), pa.table({"z": cells, "x": X}))) == 40


def test_an_extension_that_nothing_has_registered_is_known_by_its_name(tmp_path):
    def column(name, details):
        notes = {"ARROW:extension:name": name, "ARROW:extension:metadata": details}
        table = pa.table([[650]], pa.schema([pa.field("x", pa.int64(), metadata=notes)]))
        return load_table(table, "people", Reading()).text(0).to_pylist()

    assert column("pandas.period", '{"freq": "M"}') == ["2024-03-01"]
    with pytest.raises(allocate.InputError, match=r'the type "acme\.money" cannot be read'):
        column("acme.money", "")


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (pd.array([Decimal(int(x)) for x in X], pd.ArrowDtype(pa.decimal128(5, 2))), "number"),
        (pd.PeriodIndex.from_ordinals(X.astype(int), freq="D"), "date"),
        (pd.Series([dt.timedelta(x) for x in X], dtype=object), "number"),
        (pd.array([dt.timedelta(x) for x in X], pd.ArrowDtype(pa.duration("s"))), "number"),
        (pd.array([dt.date(1970, 1, 1 + int(x)) for x in X], pd.ArrowDtype(pa.date32())), "date"),
    ],
)
def test_an_estimator_reads_those_types_too(values, kind):
    frames = [pd.DataFrame({"x": own}) for own in (values, X)]
    ours, plain = (
        effects.L1PLS(random_state=0).fit(own, TRIAL["y"], treatment=TRIAL["arm"]) for own in frames
    )
    assert ours.covariate_kinds_ == {"x": kind}
    pd.testing.assert_frame_equal(ours.predict(frames[0]), plain.predict(frames[1]))


@pytest.mark.filterwarnings("ignore:.*no outcome")
def test_a_duration_as_the_outcome_counts_days_and_a_date_is_refused():
    def averages(y):
        trial = pd.DataFrame({"x": X, "arm": TRIAL["arm"], "y": y})
        model = effects.L1PLS(random_state=0).fit(trial[["x"]], trial["y"], treatment=trial["arm"])
        assert allocate.fit(trial, outcome="y", treatment="arm", model="l1pls").averages_.equals(
            model.averages_
        )
        return model.averages_

    days = np.append(np.nan, TRIAL["y"][1:])
    assert averages(pd.to_timedelta(days, "D")).equals(averages(days))
    with pytest.raises(effects.TrialError, match="is not a finite number"):
        averages(pd.to_datetime(days, unit="D"))


@pytest.mark.parametrize(
    "index", [pd.Index([KEY, uuid.UUID(int=1)]), pd.MultiIndex.from_tuples([("a", 1), ("a", 2)])]
)
@pytest.mark.parametrize("name", ["effects.csv", "effects.parquet"])
def test_any_index_is_written_as_the_ids(tmp_path, index, name):
    ids = list(index)
    allocate.write_effects(fitted(X), pd.DataFrame({"x": [1, 9]}, index), tmp_path / name)
    assert allocate.solve(tmp_path / name, {"a": 1}, 1).assignment.to_dict() == {
        str(ids[0]): "none",
        str(ids[1]): "a",
    }
