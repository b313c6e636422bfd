"""A store that trades, alone or beside a farm, behind a line (Zhou 2012; Choi et al. 2018)."""
