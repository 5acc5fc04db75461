"""Step 3: cut false bridges, and keep a cut only if the alignment improves."""
