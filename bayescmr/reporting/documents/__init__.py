"""Reports and tables as files: HTML, Markdown, LaTeX, Word and Excel."""
