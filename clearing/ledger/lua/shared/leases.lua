-- One lease covers all the jobs of a worker. A holder is one of its processes, written worker/pid.
--include base

local function worker_of(holder)
  return string.match(holder, '^(.*)/(%d+)$')
end

local function has_lease(worker)
  return tonumber(redis.call('ZSCORE', KEY.leases, worker) or 0) > now
end

local function end_lease(worker)
  redis.call('ZREM', KEY.leases, worker)
  redis.call('HDEL', KEY.workers, worker)
end

local function jobs_of(worker)
  local jobs = {}
  for holder, entry in pairs(as_table(redis.call('HGETALL', KEY.running))) do
    local job = worker_of(holder) == worker and read_job(entry)
    if job and job.state then jobs[#jobs + 1] = job end
  end
  return jobs
end

-- How many workers are live, how many processes they have, and how many of those hold a job.
local function capacity()
  local live, workers, processes, busy = {}, 0, 0, 0
  for _, worker in ipairs(redis.call('ZRANGE', KEY.leases, '(' .. now, '+inf', 'BYSCORE')) do
    live[worker] = true
    workers = workers + 1
    processes = processes + (redis.call('HGET', KEY.workers, worker) or 0)
  end
  for _, holder in ipairs(redis.call('HKEYS', KEY.running)) do
    if live[(worker_of(holder))] then busy = busy + 1 end
  end
  return workers, processes, busy
end
