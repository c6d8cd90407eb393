"""The answers about a campaign as tables, figures and one page, for Ax and for tables alike."""
