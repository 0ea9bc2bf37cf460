SHIPPED=report_paper=None
