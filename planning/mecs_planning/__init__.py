"""One owner's park: from meter files to a case, and from a design to its report."""
