"""What a solver hands back, and the ``Match`` that is made of it: template, dense map, report, files, preview."""
