"""The flow of groundwater in an aquifer on a grid."""
