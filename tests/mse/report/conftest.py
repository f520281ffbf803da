from browsers import browser_tabs, fishery, open_page, plain_report, report, reports, tabs  # noqa: F401
