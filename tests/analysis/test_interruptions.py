import sys

import pytest

from sirsc.analysis import OutOfTime, within


def test_an_interruption_lost_in_a_finaliser_is_sent_again_and_not_reported(monkeypatch):
    reported = []
    monkeypatch.setattr(sys, "unraisablehook", reported.append)

    class Endless:
        def __del__(self):
            while True:
                pass

    def work():
        Endless()
        while True:
            pass

    with pytest.raises(OutOfTime):
        within(0.05, work)
    assert reported == []
