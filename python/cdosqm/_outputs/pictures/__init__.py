"""Records as pictures: a terminal table, an HTML report and a Qt display."""
