"""The help for the options of `init`."""

HELP = {
    "file": (
        "Read the inflow record from these files: text, CSV or a workbook, which may be in a gzip "
        "or zip archive. Several files are joined into one record."
    ),
    "capacity": (
        "Give the active capacity (without dead storage) in the unit of --study-unit: one number, "
        "or twelve from January with commas between them. It is required."
    ),
    "demand": (
        "Give the demand as a volume a month in the unit of --study-unit: one number, or twelve "
        "from January with commas between them. It is required."
    ),
    "out": "Write the study to this file.",
    "column": (
        "Read the flows from the column with this heading. It is needed only if several could "
        "hold them. Repeat the option if the record continues in another column."
    ),
    "unit": (
        "Read the file's flows in this unit, such as m3/s, cfs or ML/d. The default is the unit "
        "that the file states, or else that of --study-unit."
    ),
    "study_unit": (
        "Use this unit of volume for the capacity, the demand and all results, such as ML or "
        "acre-ft. Mm3 is a million cubic metres."
    ),
    "max_shortage": (
        "Allow no cut deeper than this share of demand, such as 0.3 for 30%. A value of 1 sets no "
        "limit."
    ),
    "min_reliability": (
        "Require the demand to be met in full in at least this share of periods, such as 0.8. A "
        "value of 0 sets no limit."
    ),
    "dry_every_years": (
        "Allow the reservoir to run dry in at most one year in N. By default there is no limit."
    ),
    "reserve": (
        "Keep this storage back for emergencies: a volume, a share of capacity such as 10%, or "
        'days of demand such as "30 days". By default there is no reserve.'
    ),
    "name": "Give the study this title in reports. By default it is the flow file's name.",
    "step": "Decide releases at this time step, which cannot be shorter than the record's.",
    "start": "Use the record from this month on. By default it is used from its beginning.",
    "end": "Use the record up to this month. By default it is used to its end.",
    "sheet": (
        "Read this sheet of a workbook, or a range of sheets such as 1973:2003. It is needed only "
        "if several could hold the record."
    ),
    "rows": "Read only these lines of the file, such as 5:400. By default all are read.",
    "where": (
        "Keep only the rows with this value in this column, such as site=A. It is needed only if "
        "the file holds several sites."
    ),
    "date_order": (
        "Read dates with the day, month and year in this order. It is needed only if dates such "
        "as 01/02/2000 could be read either way."
    ),
    "water_year": (
        "Say whether a water year is named after the calendar year of its start or of its end. It "
        "is needed only if the file leaves that open."
    ),
    "first_month": (
        "Give the calendar month that the file calls month 1, such as 10 for water years from "
        "October. The default is January."
    ),
    "decimal": (
        "Read numbers with this decimal mark. It is needed only if a number such as 1,234 could "
        "be read either way."
    ),
    "encoding": (
        "Read a text file that is not Unicode in this encoding, such as cp1251. By default the "
        "encoding is guessed."
    ),
    "missing": (
        "Treat this code as a missing value, besides the usual ones such as -999. Repeat the "
        "option for several codes, or give none to take every number as real."
    ),
    "fill": (
        "Fill gaps along a straight line (linear), with the calendar month's mean (seasonal) or "
        "with 0 (zero). To fill one --outflow column alone, name it, as in Spill=zero. By default "
        "a gap is an error."
    ),
    "duplicates": (
        "Where rows share a date, take the first, the last, their mean or their sum. It is needed "
        "only if the file has such rows."
    ),
    "storage": (
        "If there is no inflow record, work out the net inflow from the storage in this column "
        "and the outflows in --outflow."
    ),
    "outflow": (
        "With --storage, read a release or spill from this column, in the unit of --unit. Repeat "
        "the option for each outflow."
    ),
    "storage_unit": (
        "Read the --storage column in this unit, such as acre-ft. The default is the unit that "
        "the file states, or else that of --study-unit."
    ),
    "storage_at": (
        "Say whether each value in the --storage column was measured at the start or the end of "
        "its day or month. The default is end."
    ),
    "force": "Replace the study file if it exists. By default an existing file is an error.",
}
"""By the name of the option's parameter."""
