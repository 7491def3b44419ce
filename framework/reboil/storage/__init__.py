"""Study folders. docs/study-folders.md describes the format, which every release must read.

A `folder` holds the `definition` of a study, the `log` of its evaluations and its result. The
`recorder` writes these as the study runs. `description` notices a problem that has changed since.
"""
