"""What a study has found, as data. Sentences, summaries, first figures, the viewer and findings.json read it."""
