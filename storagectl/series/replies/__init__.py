"""JSON and XML, as market and weather APIs return them, to a table.

1. `json_text` and `xml_text` parse the text to a *document* of dicts, lists and texts.
2. `shapes` and `periods` rewrite each way of holding a series as a list of records.
3. `frames` gathers the records of each list into columns.
4. `choice` picks the list that is meant, and `context` adds what the records around it say.
5. `table` names the columns. `headings` adds the units that `stated` finds, and `doubts` warns.
"""
