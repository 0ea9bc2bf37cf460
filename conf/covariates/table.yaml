# @package covariates.table
# Rows and columns drawn from your own table: set covariates.table.path.
_target_: rrsim.simulate.table.TableRows
path: ???
exclude: []
neighbours: false
standardize: true
drop_incomplete: false
decimal: null
encoding: null
sheet: null
missing: []
header: true
transpose: false
