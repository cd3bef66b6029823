"""How much rounding is forgiven, wherever two numbers are compared. Each has its reason."""

# How far a node's probabilities may miss a total of 1, or a service level.
PROBABILITY_TOLERANCE = 1e-6
QUANTITY_TOLERANCE = 1e-9  # Of the quantities that meet at a node.
VOLUME_TOLERANCE = 1e-14  # Of all the stock that moves.
COST_TOLERANCE = 1e-8  # Of a typical cost.
PRICE_TOLERANCE = 1e-11  # Of the amounts that make up a margin.
GAP_TOLERANCE = 1e-7  # Of all the money that moves.
WEIGHT_TOLERANCE = 1e-9  # Of the scenarios' weights, which sum to 1.


# Files and pages.
STORED_PROBABILITY_TOLERANCE = 1e-12  # Of a probability that was written with all its digits.
DISPLAY_TOLERANCE = 1e-9  # Of the figures shown together. Less is noise, and is shown as nothing.
TAIL_TOLERANCE = 1e-12  # A demand that is less likely than this is not drawn as possible.
SAME_POINT_TOLERANCE = 1e-6  # Of a chart's figures. Points that are closer share a label.
SHOWN_TOTAL_TOLERANCE = 1e-3  # Of a spreadsheet's total, whose parts may have been rounded.
