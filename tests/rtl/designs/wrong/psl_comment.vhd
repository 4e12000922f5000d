-- Its words are right.
-- fails: psl assertion error
library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all;
entity d is port (clk, rst, s_valid, m_ready : in std_logic; s_ready, m_valid : out std_logic;
    s_x : in unsigned(7 downto 0); m_y : out unsigned(7 downto 0));
end;
architecture a of d is
    signal v : std_logic := '0';
begin
    -- psl default clock is rising_edge(clk);
    -- psl assert never (s_valid = '1' and s_x > 240);
    s_ready <= not v or m_ready;
    m_valid <= v;
    process (clk) begin
        if rising_edge(clk) then
            if rst = '1' then v <= '0';
            elsif v = '0' or m_ready = '1' then v <= s_valid; m_y <= s_x;
            end if;
        end if;
    end process;
end;
