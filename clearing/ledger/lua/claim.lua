#!lua
-- Give a holder the job that has waited longest. ARGV: holder, 1 unless it takes no new job.
--include claiming
return claim(ARGV[1], ARGV[2] == '1')
