"""One server that does not simply take customers in order and one by one."""
