import subprocess
import sys

import askodemo as ao
from tests.running.studies import study

SECOND_RUN = "import sys; from tests.running.studies import study; study(1, storage=sys.argv[1])"
LISTING = "import json, os; print(json.dumps({'f': 1, 'g': 2, 'seen': sorted(os.listdir('case'))}))"


def test_a_study_in_a_copied_folder_is_left_out_and_stays_locked(tmp_path):
    case = tmp_path / "case"
    case.mkdir()
    (case / "mesh").write_bytes(bytes(512))
    (case / "mesh.lock").touch()
    with study(1, storage=case / "study.db") as optimizer:
        ao.run(optimizer, ao.Command([sys.executable, "-c", LISTING], files=[case]))
        command = [sys.executable, "-c", SECOND_RUN, case / "study.db"]
        assert "StudyInUse" in subprocess.run(command, capture_output=True, text=True).stderr
        assert optimizer.history().extras[0]["seen"] == ["mesh", "mesh.lock"]
