"""`nsort check`: are results significantly worse than a baseline, or than what is proven?"""
