"""The renewal model of counts (Fraser 2007; Cori et al. 2013; Abbott et al. 2020)."""
