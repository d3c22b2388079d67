"""The approximations of Malik et al. (2016), which sample the infectious hosts."""
