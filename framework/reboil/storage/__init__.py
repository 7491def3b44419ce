"""Study folders. docs/study-folders.md describes the format, which every release must read."""
