-- The twin of methods.hvm.

local function widen(self, amount) self.width = (self.width + amount) % 101 end
local function heighten(self, amount) self.height = (self.height + amount) % 103 end

local Square, Rectangle, Triangle = { grow = widen }, { grow = heighten }, { grow = widen }
function Square:area()
  local width = self.width
  return 2 * width * width
end
function Rectangle:area() return 2 * self.width * self.height end
function Triangle:area() return self.width * self.height end

local classes = { Square, Rectangle, Triangle }
for _, class in ipairs(classes) do class.__index = class end

local shapes, n = {}, 1000
for i = 0, n - 1 do
  shapes[i + 1] = setmetatable({ width = i % 13, height = i % 17 }, classes[i * i % 7 % 3 + 1])
end
local total = 0
for _ = 1, 8000 do
  for i = 1, n do
    local shape = shapes[i]
    shape:grow(i - 1)
    total = total + shape:area()
  end
end
print(total)
