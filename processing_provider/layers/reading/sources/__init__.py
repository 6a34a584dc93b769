"""Where a parameter's table comes from: a layer, a file that is parsed here, or a part of one."""
