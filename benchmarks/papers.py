"""Each paper's printed values beside ours."""

import warnings

import pandas as pd

import bayes_tfr as bt
from benchmarks import papers_ages, papers_diffusion, papers_keilman, papers_lee
from benchmarks.common import markdown

PAPERS = {
    "Lee (1993): the TFR": papers_lee,
    "Lee (1993): the age pattern": papers_ages,
    "Keilman (2001, 2002)": papers_keilman,
    "Myrskylä and Goldstein (2011)": papers_diffusion,
}


def section(title: str, rows: pd.DataFrame) -> str:
    table = rows.fillna("").set_axis(["Quantity", "Printed", "Ours", "Why they differ"], axis="columns")
    return f"## {title}\n\n{markdown(table)}\n"


if __name__ == "__main__":
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    print(*(section(title, module.rows()) for title, module in PAPERS.items()), sep="\n")
