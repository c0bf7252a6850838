"""What several tests read from a notebook."""


def code_outputs(notebook):
    return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
