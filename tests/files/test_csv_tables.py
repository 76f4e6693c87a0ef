from fractions import Fraction

import pytest

import sirsc
from sirsc.files.csv_tables import read_array, read_series
from sirsc.syntax.spelling import spell

AGE = ("age", ("child", "adult"))
PATCH = ("patch", ("1", "2", "3"))
SERIES = ((0.0, 10.0, 20.5), (1.5, 0.25, 1250.0))


def failure(read, *arguments):
    with pytest.raises(sirsc.InputError) as caught:
        read(*arguments)
    return str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "time,contact\n0,1.5\n10,0.25\n20.5,1250\n",
        "0,1.5\n10,0.25\n20.5,1250",
        "Zeit;Kontakt\n0;1,5\n10;0,25\n20,5;1.250\n",
        "0;1,5\n10;0,25\n20,5;1 250",
        "sep=|\ntime|c\n0|1.5\n10|0.25\n20.5|1250",
        "time\tcontact rate\n0\t1,5\n10\t0,25\n20,5\t1250\n",
        "t   c\n 0   1.5\n10   0.25\n20.5 1.25e3\n",
        'time,c\n0,1.5\n10,25%\n20.5,"1,250"\n',
        'time,c\n"0","1,5"\n"10","0,25"\n"20,5","1250"\n',
        "Contacts, 2020\nYear,2020\n\n time , c \n,\n 0 , 1.5 \n\n10,\t0.25,,\n20.5,1250\nTotal,1251.75\nSource: x",
        "# a comment\ntime,c\ndays,1/day\n0,1.5\n# another\n10,0.25\ntime,c\n20.5,1250",
        '"","time","c"\n"1",0,1.5\n"2",10,0.25\n"3",20.5,1250\n',
        ",0,1\n0,0,1.5\n1,10,0.25\n2,20.5,1250\n",
        "c,Time (days)\n1.5,0\n0.25,10\n1250,20.5\n",
        "date,day,c\n2020-01-01,0,1.5\n2020-01-11,10,0.25\n2020-01-21,20.5,1250\n",
        ",,\n,time,c\n,20.5,1250\n,10,0.25\n,0,1.5\n",
    ],
)
def test_a_series_however_it_was_saved(text):
    assert read_series(text, "c.csv", None) == SERIES


def test_a_named_column():
    text = "day,work,School ,note\n0,9,1.5,\n10,NA,0.25,closed\n20.5,9,1250,\n"
    assert read_series(text, "c.csv", "school") == SERIES
    assert read_series("jour,1,2\n0,5,6\n1,7,8", "c.csv", "2") == ((0, 1), (6, 8))


@pytest.mark.parametrize(
    ("text", "column", "parts"),
    [
        ("t,c\n0,1\n1,NA\n2,3", None, ["E121", "line 3", "'NA'"]),
        ("0,NA\n1,2\n2,3", None, ["E121", "line 1", "'NA'"]),
        ("t,c\nO,1\n1,2\n2,3", None, ["E121", "line 2", "'O'"]),
        ("t,c\n0\n1,2\n2,3", None, ["E121", "line 2", "empty"]),
        ("t,c\n0,1\n1,\n", None, ["E121", "line 3", "empty"]),
        ("t,c\n0,1e999\n1,2", None, ["E121", "line 2", "too large"]),
        ("date,c\n01/02/2024,1\n02/02/2024,2", None, ["E121", "line 2", "01/02/2024", "dates"]),
        ('t,c\n0,"1,250"\n1,2', None, ["E122", "line 2", "1250 or 1.250"]),
        ("t;c\n0;1.250\n1;2", None, ["E122", "line 2", "'1.250'"]),
        ("t,c\n0,1,5\n1,2,5", None, ["E120", "line 2", "decimal comma"]),
        ('t,c,note\n0,1,"open\n1,2,x', "c", ["E120", "line 2", "never closed"]),
        ("t,c\n0,1\n20,2\n10,3", None, ["E124", "line 4", "10", "20"]),
        ("t,c\n0,1\n0,2", None, ["E124", "line 3"]),
        ("t,a,b\n0,1,2", None, ["E123", "'a', 'b'"]),
        ("t,school,b\n0,1,2", "schol", ["E123", "did you mean 'school'"]),
        ("t,a,a\n0,1,2", "a", ["E123", "several columns"]),
        ("0,1\n1,2", "a", ["E123", "no header"]),
        ("t,c\n", None, ["E120", "no numbers"]),
        ("", None, ["E120", "no numbers"]),
    ],
)
def test_a_series_that_cannot_be_trusted_is_refused(text, column, parts):
    message = failure(read_series, text, "c.csv", column)
    assert [part for part in ["c.csv", *parts] if part not in message] == []


@pytest.mark.parametrize(
    "text",
    [
        "0.1,2\n3,4",
        "0,1;2\n3;4",
        "0.1 2\n3 4",
        "Contacts\n\n0.1,2\n3,4\n",
        "child,adult\n0.1,2\n3,4",
        "child,0.1,2\nadult,3,4",
        ",child,adult\nchild,0.1,2\nadult,3,4",
        "Contacts, 2020\nage,Adult,Child\nAdult,4,3\nChild,2,0.1\nSource: a survey",
        ",child,adult\nadult,3,4\nchild,0.1,2",
        '"child" "adult"\n"child" 0.1 2\n"adult" 3 4',
        '"","V1","V2"\n"1",0.1,2\n"2",3,4',
        ",0,1\n0,0.1,2\n1,3,4",
        "adult,age,child,note\n2,child,0.1,x\n4,adult,3,y",
        "from,to,n\nadult,child,3\nchild,child,0.1\nchild,adult,2\nadult,adult,4",
    ],
)
def test_a_matrix_however_it_was_saved(text):
    assert read_array(text, "c.csv", [AGE, AGE]) == [Fraction(1, 10), 2, 3, 4]


@pytest.mark.parametrize(
    "text",
    [
        "5\n6.5\n7",
        "5,6.5,7",
        "5;6,5;7",
        "size\n5\n6.5\n7",
        "3,7\n1,5\n2,6.5",
        "patch,size\n3,7\n1,5\n2,6.5",
        "3,1,2\n7,5,6.5",
        "patch,3,1,2\nsize,7,5,6.5",
        ",0\n0,5\n1,6.5\n2,7",
    ],
)
def test_a_vector_over_numbered_members(text):
    assert read_array(text, "c.csv", [PATCH]) == [5, 6.5, 7]


@pytest.mark.parametrize(
    "text",
    [
        "1,2,3\n4,5,6",
        "age,3,2,1\nadult,6,5,4\nchild,3,2,1",
        ",3,2,1\nadult,6,5,4\nchild,3,2,1",
        "patch,child,adult\n1,1,4\n2,2,5\n3,3,6",
        "patch,age,n\n1,child,1\n2,child,2\n3,child,3\n1,adult,4\n2,adult,5\n3,adult,6",
    ],
)
def test_two_different_groups(text):
    assert read_array(text, "c.csv", [AGE, PATCH]) == [1, 2, 3, 4, 5, 6]


def test_three_groups_and_none():
    lines = [
        f"{a},{b},{c},{4 * i + 2 * j + k}"
        for i, a in enumerate(AGE[1])
        for j, b in enumerate(AGE[1])
        for k, c in enumerate(AGE[1])
    ]
    assert read_array("\n".join(reversed(lines)), "c.csv", [AGE] * 3) == list(range(8))
    assert read_array("beta\n0.3", "c.csv", []) == [Fraction(3, 10)]


def test_labels_that_no_name_can_spell():
    bands = ("age", ("age0_4", "age5_64", "age65"))
    assert read_array("65+,3\n0-4,1\n5–64,2", "c.csv", [bands]) == [1, 2, 3]
    assert read_array("δ,2\nα,1", "c.csv", [("strain", ("alpha", "delta"))], spell) == [1, 2]


@pytest.mark.parametrize(
    ("text", "axes", "parts"),
    [
        ("1,2,3\n4,5,6\n7,8,9", [AGE, AGE], ["E216", "3 by 3", "2 by 2"]),
        ("1,2\n3,4\n5,6", [AGE, AGE], ["E216", "3 by 2", "2 by 2"]),
        ("1,5,6\n2,7,8", [AGE, AGE], ["E216", "2 by 3", "2 by 2"]),
        (",a,b,c\na,1,2,3\nb,4,5,6\nc,7,8,9", [AGE, AGE], ["E216", "3 by 3", "2 by 2"]),
        ("1\n2\n3", [AGE], ["E216", "shape 3,", "has 2"]),
        (",child,adult\nchild,1,2\nadlt,3,4", [AGE, AGE], ["E123", "line 3", "did you mean 'adult'"]),
        (",child,child\nchild,1,2\nadult,3,4", [AGE, AGE], ["E123", "line 1", "twice"]),
        ("adult,child\n1,2\n3,4", [AGE, AGE], ["E123", "ambiguous"]),
        ("age,n\nchild,NA\nadult,3", [AGE], ["E121", "line 2", "'NA'"]),
        ("1,2\n3,x", [AGE, AGE], ["E121", "line 2", "'x'"]),
        ("child,child,1\nchild,adult,2\nadult,adult,4", [AGE, AGE], ["E216", "adult, child"]),
        ("1e9999\n2", [AGE], ["E110"]),
    ],
)
def test_an_array_that_cannot_be_trusted_is_refused(text, axes, parts):
    message = failure(read_array, text, "c.csv", axes)
    assert [part for part in ["c.csv", *parts] if part not in message] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac-roman"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_tables_beside_a_model_in_any_encoding(tmp_path, encoding, ending):
    (tmp_path / "c.csv").write_bytes(ending.join(["Données", "t;fréquence", "0;1,5", "2;3"]).encode(encoding))
    (tmp_path / "n.csv").write_bytes(ending.join(["âge;n", "adult;2,5", "child;1"]).encode(encoding))
    model = 'index age = child, adult\ncompartment S[age] = file("n.csv")\ninput c = table("c.csv", "step")'
    (tmp_path / "m.sirs").write_text(model)
    system = sirsc.load(tmp_path / "m.sirs")._system
    assert [float(state.initial) for state in system.states] == [1, 2.5]
    assert (system.inputs[0].times, system.inputs[0].values) == ((0, 2), (1.5, 3))
