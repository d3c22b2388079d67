"""Who was infected by the end of one outbreak (White 2009; Neal and Xiang 2016)."""
