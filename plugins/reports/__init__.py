"""Writers of tables, pages and exports."""
