"""The samplers of Neal and Xiang (2016) and of Gibson (1997), which impute an order."""
