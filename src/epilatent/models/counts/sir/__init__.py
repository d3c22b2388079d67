"""The SIR model of counts (Xu, Kypraios and O'Neill 2016, section 5.4)."""
