import os
import subprocess
import sys


def run(*arguments):
    environment = os.environ | {"PYTHONIOENCODING": "ascii:replace"}
    return subprocess.run([sys.executable, *arguments], capture_output=True, env=environment)


def convert(*arguments):
    return run("-m", "stochpop", "convert", *arguments)


def test_the_table_goes_to_standard_output_in_utf8_and_notes_to_standard_error(saved):
    path = saved("region;kind;value", "Área;a;1.250", "Área;b;7", "Área;Total;1.257")
    result = convert(path, "--measure", "births", "--year", "2020", "--decimal", "comma")
    assert result.returncode == 0
    assert result.stdout.decode().splitlines() == [
        "measure,region,year,sex,age,value",
        "births,Área,2020,total,total,1257",
    ]
    assert b"Kept the totals of 'kind'" in result.stderr


def test_select_and_scale(saved):
    path = saved("year,kind,births", "2020,a,1.5", "2020,b,7")
    result = convert(path, "--select", "kind=a", "--scale", "1000", "--region", "pt")
    assert result.stdout.splitlines()[1:] == [b"births,PT,2020,total,total,1500"]


def test_a_failure_prints_its_cause_and_no_table(saved):
    result = convert(saved("year,value", "2020,5"))
    assert (result.returncode, result.stdout) == (1, b"")
    assert b"--measure" in result.stderr
    assert b"Traceback" not in result.stderr


def test_reading_does_not_import_jax():
    code = "import sys, stochpop.data.downloads; print('jax' in sys.modules)"
    assert run("-c", code).stdout.strip() == b"False"
