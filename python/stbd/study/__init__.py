"""Monte Carlo study of the methods, and advice for one channel. Needs no GNU Radio.

`plan` lists the points and `trials` measures one on one channel; `runner` spreads the trials over
workers; `claims` judges the results, `report` makes the files, and `folder` puts them in place.
"""
