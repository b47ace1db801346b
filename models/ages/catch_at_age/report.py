from ...common.presentation import Report

REPORT = Report()
