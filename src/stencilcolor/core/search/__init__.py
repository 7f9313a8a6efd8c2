"""How any search is run: its budget, its incumbent, its workers and its reports of progress."""
