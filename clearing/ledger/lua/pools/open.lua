#!lua flags=no-writes
-- Returns {now, stamp, head, the entry and state of its unfinished round}, with '' for what there is not;
-- or nothing while the last commit has writes left to redo. ARGV: pool.
--include pools
local pool = ARGV[1]
if redis.call('EXISTS', pool_key(pool, 'redo')) == 1 then return false end
local entry = redis.call('HGET', KEY.rounds, pool)
local state = entry and redis.call('HGET', KEY.job .. entry, 'state')
return {now, stamp_of(pool), redis.call('HGET', pool_key(pool), 'head') or '', entry or '', state or ''}
