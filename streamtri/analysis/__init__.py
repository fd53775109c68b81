"""What people do with counts: compare, laws, labels, hosts, recommend, report."""
