#!lua flags=no-writes
-- Opens a connection that writes. A script that lacked a right would stop half-way, so all are
-- checked here. The reply is Redis's clock. ARGV: one of our keys.
for _, command in ipairs({
  {'DEL'}, {'EXISTS'}, {'HDEL', 0}, {'HGET', 0}, {'HMGET', 0}, {'HSET', 0, 0}, {'HSTRLEN', 0},
  {'LPOP'}, {'PERSIST'}, {'PEXPIRE', 0}, {'RPUSH', 0}, {'ZADD', 0, 0}, {'ZCARD'}, {'ZREM', 0},
  {'ZSCORE', 0},
}) do
  if not redis.acl_check_cmd(command[1], ARGV[1], unpack(command, 2)) then
    return redis.error_reply('NOPERM this user may not run ' .. command[1] .. ' on warmcone:*')
  end
end
local clock = redis.call('TIME')
return clock[1] * 1000 + math.floor(clock[2] / 1000)
