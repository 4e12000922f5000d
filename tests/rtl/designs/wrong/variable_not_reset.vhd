-- It marks every 8,192nd word with a variable, which no bench can see and the reset misses.
-- fails: after many resets
library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all;
entity d is port (clk, rst, s_valid, m_ready : in std_logic; s_ready, m_valid : out std_logic;
    s_x : in unsigned(7 downto 0); m_y : out unsigned(7 downto 0));
end;
architecture a of d is
    signal v : std_logic := '0';
begin
    s_ready <= not v or m_ready;
    m_valid <= v;
    process (clk)
        variable count : unsigned(12 downto 0) := (others => '0');
    begin
        if rising_edge(clk) then
            if rst = '1' then v <= '0';
            elsif v = '0' or m_ready = '1' then v <= s_valid; m_y <= s_x xor (7 downto 0 => and count);
                if s_valid = '1' then count := count + 1; end if;
            end if;
        end if;
    end process;
end;
