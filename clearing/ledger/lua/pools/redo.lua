#!lua flags=allow-oom
-- Play the next piece of a committed change. Returns how many are left. ARGV: pool.
--include pools
local redo = pool_key(ARGV[1], 'redo')
local piece = redis.call('LINDEX', redo, 0)
if piece then
  play(piece)
  redis.call('LPOP', redo)
end
return redis.call('LLEN', redo)
