#!lua
-- Writes nothing, but has no flag that says so: Redis refuses it exactly when it would refuse a commit.
--include base
return 1
