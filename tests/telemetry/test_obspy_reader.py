import gzip
import pickle

import numpy as np
import obspy
import pytest

from firmware_formats import obspy_reader
from firmware_formats import read as read_path
from firmware_formats.base import FormatError
from firmware_formats.obspy_reader import ObspyReader
from tests.telemetry.files import OBSPY, put, read

SAC = OBSPY / "io/sac/tests/data/LMOW.BHE.SAC"
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    ("name", "format", "channels"),
    [
        ("io/sac/tests/data/LMOW.BHE.SAC", "SAC", "E"),
        ("io/sac/tests/data/test.sac.swap", "SAC", "1"),
        ("io/reftek/tests/data/104800000_000093F8", "REFTEK130", "ZNE"),
        ("io/kinemetrics/tests/data/BI008_MEMA-04823.evt", "KINEMETRICS_EVT", "12Z"),
        ("io/seisan/tests/data/2005-07-23-1452-04S.CER___030", "SEISAN", "ZNE"),
        ("io/nied/tests/data/test.knet", "KNET", "E"),
        ("io/gcf/tests/data/20160603_1955n.gcf", "GCF", "N"),
        ("signal/tests/data/BW.UH1._.SHZ.D.2010.147.cut.slist.gz", "SLIST", "Z"),
    ],
)
def test_real_files_give_obspys_samples_and_times(name, format, channels):
    theirs = obspy.read(str(OBSPY / name), format)
    (recording,), problems = read(ObspyReader(), (OBSPY / name).read_bytes(), name)
    assert (recording.channels, recording.stamp_ns, recording.utc_offset_s) == (
        channels,
        theirs[0].stats.starttime.ns,
        0,
    )
    assert sorted(row.tolist() for row in recording.samples) == sorted(trace.data.tolist() for trace in theirs)
    assert not any(problem.loss for problem in problems)


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(obspy_reader, "find_spec", lambda name: None)
    with pytest.raises(FormatError, match=r"a\.sac is a SAC file.*pip install 'fieldkit\[lab\]'"):
        read(ObspyReader(), SAC.read_bytes(), "a.sac")


def test_a_pickled_stream_is_never_unpickled(tmp_path, monkeypatch):
    data = pickle.dumps(obspy.Stream([obspy.Trace(np.arange(10))]), protocol=2)
    put(tmp_path / "stream.pickle", data)
    put(tmp_path / "stream.gz", gzip.compress(data))
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *_, **__: pytest.fail("unpickled"))
    recordings, problems = read_path(tmp_path)
    assert (recordings, len(problems)) == ([], 2)


def test_a_cut_file_and_one_that_unpacks_too_far_are_refused(monkeypatch):
    with pytest.raises(FormatError, match="damaged SAC"):
        read(ObspyReader(), SAC.read_bytes()[:-8])
    monkeypatch.setattr(obspy_reader, "MAX_IN_MEMORY_BYTES", 2**20)
    with pytest.raises(FormatError, match="over 1 MB"):
        read(ObspyReader(), gzip.compress(SAC.read_bytes() + bytes(2**21)))
