-- Notes that answered ticks are gone. KEYS: problem.
-- ARGV: the epoch that it must have, the last epoch that was lost, what was lost with it, and the
-- lineage of all that is known to be lost.
if redis.call('HGET', KEYS[1], 'epoch') ~= ARGV[1] then
  return 0
end
redis.call('HSET', KEYS[1], 'lost', ARGV[2], 'lost.changes', ARGV[3], 'lost.lineage', ARGV[4])
return 1
