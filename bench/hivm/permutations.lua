-- The twin of permutations.hvm.

local function count_flips(pile)
  local flips = 0
  local high = pile[1]
  while high ~= 1 do
    local low = 1
    repeat
      pile[low], pile[high] = pile[high], pile[low]
      low, high = low + 1, high - 1
    until low >= high
    flips = flips + 1
    high = pile[1]
  end
  return flips
end

local function next_permutation(order, counts)
  for i = 2, #order do
    local first = order[1]
    for j = 1, i - 1 do order[j] = order[j + 1] end
    order[i] = first
    local count = counts[i] + 1
    counts[i] = count
    if count < i then return true end
    counts[i] = 0
  end
  return false
end

local function fannkuch(n)
  local order, copy, counts = {}, {}, {}
  for i = 1, n do order[i], counts[i] = i, 0 end
  local sign, sum, most = 1, 0, 0
  repeat
    for i = 1, n do copy[i] = order[i] end
    local flips = count_flips(copy)
    sum = sum + sign * flips
    sign = -sign
    if flips > most then most = flips end
  until not next_permutation(order, counts)
  print(sum)
  print(most)
end

for _ = 1, 4 do fannkuch(9) end
