"""The tables of the papers: subgroups, descriptives and attrition."""
