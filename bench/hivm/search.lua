-- The twin of search.hvm.

local function explore(start)
  local queue, first, last = { start }, 1, 1
  local distances, sum = { [start * 7919] = 0 }, 0
  repeat
    local number = queue[first]
    first = first + 1
    local distance = distances[number * 7919]
    sum = sum + distance
    for factor = 2, 4 do
      local next = (number * factor + 1) % 200003
      local key = next * 7919
      if not distances[key] then
        distances[key] = distance + 1
        last = last + 1
        queue[last] = next
      end
    end
  until first > last
  return sum
end

for start = 10, 1, -1 do print(explore(start)) end
