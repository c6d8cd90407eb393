from botorch_mmbo.problem.form import read_form
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.reading import read_problem


def problem_from(**data):
    """From the sections of a space file."""
    form = read_form(data, "the form")
    return read_problem(form, Inputs([section.input(name) for name, section in form.inputs.items()]))
