-- KEYS: problem. ARGV: token, milliseconds. A problem that we cannot write is left as it is.
local format, ends = unpack(redis.call('HMGET', KEYS[1], 'format', 'turn.ends'))
if ends and tonumber(ends) > clock then
  return 0
end
if format == '1' or format == '2' or format == '3' then
  redis.call('HSET', KEYS[1], 'turn', ARGV[1], 'turn.ends', clock + ARGV[2])
end
return 1
