import matplotlib.pyplot as plt
import pandas as pd
import pytest

from maintlib.compendium import Output


def test_a_table_and_a_figure_of_one_name_bring_a_warning(tmp_path):
    with plt.rc_context():
        out = Output("demo", tmp_path)
        for _ in range(2):  # a cell may be run again
            out.table("costs", pd.DataFrame({"T": [1.0]}))
        figure, ax = plt.subplots()
        ax.plot([0, 1], [0, 1])
        with pytest.warns(UserWarning, match="both named 'costs'"):
            out.figure("costs", figure)
