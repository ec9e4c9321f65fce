"""The report and the plan document. Nothing here computes a statistic.

Sections are lists of the blocks in `content`. A `page.Page` of them is set as HTML by `page.as_html`, and that as PDF
by `pdf`; `word` sets the same page for Word. A plot is a `figures.drawing.Drawing`, numbers are printed by
`numbers`, and `exports` writes figures and tables as files.
"""
