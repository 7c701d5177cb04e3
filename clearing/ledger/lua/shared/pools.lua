-- A pool's keys, and the playing of its writes.
--include base

local function pool_key(pool, part)
  return KEY.pool .. pool .. (part and ':' .. part or '')
end

-- Every commit gives a pool a new stamp.
local function stamp_of(pool)
  return redis.call('HGET', pool_key(pool), 'stamp') or ''
end

-- A piece is a short list of short commands, in MessagePack.
local function play(piece)
  for _, command in ipairs(cmsgpack.unpack(piece)) do redis.call(unpack(command)) end
end
