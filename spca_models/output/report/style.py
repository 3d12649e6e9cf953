"""The page's look. Every rule is under .spca, so that it leaves a notebook alone."""

STYLE = """
.spca {max-width: 980px; margin: 0 auto; padding: 24px; box-sizing: border-box; background: #fff; color: #1c2430;
  font: 14px/1.45 system-ui, -apple-system, "Segoe UI", Helvetica, Arial, sans-serif; overflow-wrap: anywhere}
.spca h1 {font-size: 20px; line-height: 1.3; font-weight: 600; margin: 4px 0 10px; color: inherit}
.spca h2 {font-size: 15px; font-weight: 600; margin: 0 0 8px; padding-bottom: 4px; color: inherit;
  border-bottom: 1px solid #c9ced6}
.spca p, .spca ul {margin: 6px 0}
.spca ul {padding-left: 18px}
.spca section {margin-top: 24px; min-width: 0; overflow-x: auto}
.spca .quiet, .spca dt, .spca small {color: #5b6470; font-size: 12px; font-weight: 400}
.spca dl {display: flex; flex-wrap: wrap; gap: 8px 32px; margin: 14px 0 0; padding: 10px 14px;
  background: #f4f6f8; border-left: 4px solid #c8571b}
.spca dl.proved {border-color: #2166ac}
.spca dt, .spca dd {margin: 0; padding: 0; float: none; width: auto}
.spca dd {font-size: 15px}
.spca .pair {display: grid; grid-template-columns: repeat(auto-fit, minmax(min(340px, 100%), 1fr)); gap: 0 28px}
.spca .chart {display: block; max-width: 100%; height: auto}
.spca table {width: 100%; table-layout: auto; border-collapse: collapse; font-size: 13px; color: inherit;
  font-variant-numeric: tabular-nums}
.spca table tbody tr {background: none}
.spca table th, .spca table td {padding: 3px 8px; text-align: left; border-bottom: 1px solid #eef0f3}
.spca table th {vertical-align: bottom; overflow-wrap: normal}
.spca table .number {width: 1%; text-align: right; white-space: nowrap}
.spca table .word {width: 1%; white-space: nowrap}
.spca table .name {min-width: 120px}
.spca table tr.chosen {background: #e8f0f9; font-weight: 600}
.spca .bar {display: block; width: 100%; min-width: 60px; height: 16px}
@media print {.spca section {break-inside: avoid}}
"""
