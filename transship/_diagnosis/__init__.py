"""Why a problem has no plan, and which changes would give it one."""
