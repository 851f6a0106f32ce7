"""An analysis's technical provisions, cash flows and liability for incurred claims."""
