-- What surrounds each script that writes.
-- The last argument is a deadline; the reply is the script's outcome, or -1, and Redis's clock.
local clock = redis.call('TIME')
clock = clock[1] * 1000 + math.floor(clock[2] / 1000)
if clock > tonumber(table.remove(ARGV)) then
  return {-1, clock}
end
local function body()
-- BODY
end
return {body(), clock}
