from browsers import browser_tabs, fishery, open_page, report, reports, tabs  # noqa: F401
