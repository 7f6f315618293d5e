-- The twin of queens.hvm.

local function place(n, row, columns, rising, falling)
  if row > n then return 1 end
  local ways = 0
  for column = 1, n do
    if not columns[column] then
      local up = row + column
      if not rising[up] then
        local down = row - column + n
        if not falling[down] then
          columns[column], rising[up], falling[down] = true, true, true
          ways = ways + place(n, row + 1, columns, rising, falling)
          columns[column], rising[up], falling[down] = false, false, false
        end
      end
    end
  end
  return ways
end

local function flags(count)
  local array = {}
  for i = 1, count do array[i] = false end
  return array
end

local n = 13
print(place(n, 1, flags(n), flags(2 * n), flags(2 * n)))
