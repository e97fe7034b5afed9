<?xml version="1.0" encoding="UTF-8"?>
<shop>
  <name>North Quay Supplies</name>
  <offers>
    <offer id="0000001" available="true">
      <name>Twin Oak Mortar No. 1</name>
      <category>Kitchen</category>
      <brand>Tidewrack</brand>
      <price>41.63</price>
      <param name="colour">red</param>
      <param name="weight" unit="g">2708</param>
      <tag>repairable</tag>
      <description>Light enough to carry all day.</description>
    </offer>
    <offer id="0000002" available="true">
      <name>Wide Glass Plane No. 2</name>
      <category>Workshop</category>
      <brand>Tidewrack</brand>
      <price>3.69</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">2461</param>
      <description>Made to last for years of daily use. Light enough to carry all day. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults.</description>
    </offer>
    <offer id="0000003" available="true">
      <name>Wide Cork Seed Tray No. 3</name>
      <category>Garden</category>
      <brand>Fernwick</brand>
      <price>141.31</price>
      <param name="colour">red</param>
      <param name="weight" unit="g">3886</param>
      <tag>handmade</tag>
      <description>The finish darkens a little with age. Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000004" available="true">
      <name>Sturdy Copper Clamp No. 4</name>
      <category>Workshop</category>
      <brand>Holt &amp; Heath</brand>
      <price>185.33</price>
      <old_price>231.66</old_price>
      <param name="colour">white</param>
      <param name="weight" unit="g">3562</param>
      <tag>gift</tag>
      <description>&lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. It hangs from a hook or stands on a shelf. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000005" available="false">
      <name>Twin Iron Torch No. 5</name>
      <category>Lighting</category>
      <brand>Fernwick</brand>
      <price>131.89</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">3306</param>
      <tag>bestseller</tag>
      <description>The finish darkens a little with age. It hangs from a hook or stands on a shelf.</description>
    </offer>
    <offer id="0000006" available="true">
      <name>Compact Iron Floor Lamp No. 6</name>
      <category>Lighting</category>
      <brand>Holt &amp; Heath</brand>
      <price>169.60</price>
      <param name="colour">blue</param>
      <param name="weight" unit="g">3480</param>
      <tag>recycled</tag>
      <description>Made to last for years of daily use. Packed in plain card, without plastic. Light enough to carry all day. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000007" available="true">
      <name>Twin Glass Kettle No. 7</name>
      <category>Outdoor</category>
      <brand>Kestrel Forge</brand>
      <price>58.82</price>
      <param name="colour">black</param>
      <param name="weight" unit="g">3196</param>
      <description>Packed in plain card, without plastic. Light enough to carry all day. It hangs from a hook or stands on a shelf. Spare parts are sold for every part that wears. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000008" available="true">
      <name>Petite Bamboo Torch No. 8</name>
      <category>Lighting</category>
      <brand>Quillon</brand>
      <price>4.87</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">2139</param>
      <description>Packed in plain card, without plastic. Light enough to carry all day. Made to last for years of daily use. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000009" available="true">
      <name>Round Canvas Grater No. 9</name>
      <category>Kitchen</category>
      <brand>Quillon</brand>
      <price>119.91</price>
      <param name="colour">blue</param>
      <param name="weight" unit="g">2252</param>
      <tag>handmade</tag>
      <tag>recycled</tag>
      <description>Made to last for years of daily use. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Wipe it clean, and keep it dry between uses. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000010" available="true">
      <name>Compact Bamboo Mortar No. 10</name>
      <category>Kitchen</category>
      <brand>Holt &amp; Heath</brand>
      <price>13.63</price>
      <old_price>17.04</old_price>
      <param name="colour">black</param>
      <param name="weight" unit="g">1895</param>
      <description>Packed in plain card, without plastic. Spare parts are sold for every part that wears. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000011" available="true">
      <name>Light Brass Skillet No. 11</name>
      <category>Kitchen</category>
      <brand>Kestrel Forge</brand>
      <price>57.87</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">2729</param>
      <tag>new</tag>
      <description>Light enough to carry all day. The finish darkens a little with age. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000012" available="true">
      <name>Folding Brass Planter No. 12</name>
      <category>Garden</category>
      <brand>Quillon</brand>
      <price>115.50</price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">485</param>
      <tag>new</tag>
      <description>Packed in plain card, without plastic. It hangs from a hook or stands on a shelf. Light enough to carry all day. Made to last for years of daily use. Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000013" available="true">
      <name>Folding Slate Teapot No. 13</name>
      <category>Kitchen</category>
      <brand>Quillon</brand>
      <price>149.03</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">2623</param>
      <tag>handmade</tag>
      <tag>bestseller</tag>
      <description>Made to last for years of daily use. Packed in plain card, without plastic.</description>
    </offer>
    <offer id="0000014" available="true">
      <name>Petite Cork Wall Light No. 14</name>
      <category>Lighting</category>
      <brand>Marrowby</brand>
      <price>22.26</price>
      <old_price>27.82</old_price>
      <param name="colour">green</param>
      <param name="weight" unit="g">3626</param>
      <description>Wipe it clean, and keep it dry between uses. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000015" available="true">
      <name>Classic Canvas Torch No. 15</name>
      <category>Lighting</category>
      <brand>Kestrel Forge</brand>
      <price>85.69</price>
      <old_price>107.11</old_price>
      <param name="colour">black</param>
      <param name="weight" unit="g">2459</param>
      <description>Light enough to carry all day. Wipe it clean, and keep it dry between uses. The finish darkens a little with age. It hangs from a hook or stands on a shelf. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000016" available="false">
      <name>Compact Enamel Torch No. 16</name>
      <category>Lighting</category>
      <brand>Lumenär</brand>
      <price>144.86</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">1637</param>
      <tag>handmade</tag>
      <description>Made to last for years of daily use. Spare parts are sold for every part that wears. It hangs from a hook or stands on a shelf. Packed in plain card, without plastic.</description>
    </offer>
    <offer id="0000017" available="true">
      <name>Classic Enamel Hose Reel No. 17</name>
      <category>Garden</category>
      <brand>Kestrel Forge</brand>
      <price>187.59</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">1131</param>
      <tag>gift</tag>
      <tag>bestseller</tag>
      <description>The finish darkens a little with age. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Light enough to carry all day. It hangs from a hook or stands on a shelf. Packed in plain card, without plastic.</description>
    </offer>
    <offer id="0000018" available="true">
      <name>Tall Oak Dry Bag No. 18</name>
      <category>Outdoor</category>
      <brand>Holt &amp; Heath</brand>
      <price>16.23</price>
      <old_price>20.29</old_price>
      <param name="colour">green</param>
      <param name="weight" unit="g">3771</param>
      <tag>repairable</tag>
      <tag>recycled</tag>
      <description>It hangs from a hook or stands on a shelf. Spare parts are sold for every part that wears. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults.</description>
    </offer>
    <offer id="0000019" available="true">
      <name>Tall Glass Floor Lamp No. 19</name>
      <category>Lighting</category>
      <brand>Kestrel Forge</brand>
      <price>163.16</price>
      <param name="colour">black</param>
      <param name="weight" unit="g">1353</param>
      <description>Wipe it clean, and keep it dry between uses. Packed in plain card, without plastic. Light enough to carry all day. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000020" available="false">
      <name>Twin Canvas Compass No. 20</name>
      <category>Outdoor</category>
      <brand>Lumenär</brand>
      <price>190.03</price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">1534</param>
      <tag>handmade</tag>
      <description>Wipe it clean, and keep it dry between uses. Packed in plain card, without plastic. Spare parts are sold for every part that wears. Made to last for years of daily use. It hangs from a hook or stands on a shelf.</description>
    </offer>
    <offer id="0000021" available="true">
      <name>Twin Cork Trowel No. 21</name>
      <category>Garden</category>
      <brand>Quillon</brand>
      <price>33.04</price>
      <old_price>41.30</old_price>
      <param name="colour">black</param>
      <param name="weight" unit="g">809</param>
      <description>&lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Wipe it clean, and keep it dry between uses. Made to last for years of daily use. Packed in plain card, without plastic. Light enough to carry all day.</description>
    </offer>
    <offer id="0000022" available="true">
      <name>Compact Canvas Bread Tin No. 22</name>
      <category>Kitchen</category>
      <brand>Marrowby</brand>
      <price>180.90</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">1993</param>
      <tag>gift</tag>
      <description>The finish darkens a little with age. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000023" available="true">
      <name>Twin Ash Wall Light No. 23</name>
      <category>Lighting</category>
      <brand>Ottercombe</brand>
      <price>131.21</price>
      <param name="colour">black</param>
      <param name="weight" unit="g">3781</param>
      <tag>handmade</tag>
      <description>Wipe it clean, and keep it dry between uses. Spare parts are sold for every part that wears. Light enough to carry all day. It hangs from a hook or stands on a shelf.</description>
    </offer>
    <offer id="0000024" available="true">
      <name>Slim Cork Camp Stool No. 24</name>
      <category>Outdoor</category>
      <brand>Kestrel Forge</brand>
      <price>87.89</price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">855</param>
      <description>Wipe it clean, and keep it dry between uses. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000025" available="true">
      <name>Compact Cork Hand Drill No. 25</name>
      <category>Workshop</category>
      <brand>Lumenär</brand>
      <price>114.04</price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">208</param>
      <tag>repairable</tag>
      <description>It hangs from a hook or stands on a shelf. Wipe it clean, and keep it dry between uses. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000026" available="true">
      <name>Twin Glass Compass No. 26</name>
      <category>Outdoor</category>
      <brand>Lumenär</brand>
      <price>83.31</price>
      <old_price>104.14</old_price>
      <param name="colour">green</param>
      <param name="weight" unit="g">1685</param>
      <description>Wipe it clean, and keep it dry between uses. The finish darkens a little with age. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000027" available="false">
      <name>Sturdy Ash Sieve No. 27</name>
      <category>Garden</category>
      <brand>Kestrel Forge</brand>
      <price>156.62</price>
      <old_price>195.78</old_price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">355</param>
      <tag>new</tag>
      <tag>repairable</tag>
      <description>Spare parts are sold for every part that wears. Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000028" available="true">
      <name>Sturdy Oak Floor Lamp No. 28</name>
      <category>Lighting</category>
      <brand>Marrowby</brand>
      <price>171.54</price>
      <old_price>214.43</old_price>
      <param name="colour">green</param>
      <param name="weight" unit="g">620</param>
      <tag>new</tag>
      <tag>gift</tag>
      <description>Packed in plain card, without plastic. Wipe it clean, and keep it dry between uses. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000029" available="true">
      <name>Folding Slate Colander No. 29</name>
      <category>Kitchen</category>
      <brand>Holt &amp; Heath</brand>
      <price>85.76</price>
      <param name="colour">red</param>
      <param name="weight" unit="g">3350</param>
      <tag>handmade</tag>
      <description>Light enough to carry all day. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. It hangs from a hook or stands on a shelf.</description>
    </offer>
    <offer id="0000030" available="true">
      <name>Light Steel Spirit Level No. 30</name>
      <category>Workshop</category>
      <brand>Fernwick</brand>
      <price>162.18</price>
      <param name="colour">red</param>
      <param name="weight" unit="g">2377</param>
      <description>The finish darkens a little with age.</description>
    </offer>
    <offer id="0000031" available="true">
      <name>Classic Steel Camp Stool No. 31</name>
      <category>Outdoor</category>
      <brand>Quillon</brand>
      <price>93.73</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">2548</param>
      <description>Light enough to carry all day. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000032" available="false">
      <name>Round Cork Wall Light No. 32</name>
      <category>Lighting</category>
      <brand>Lumenär</brand>
      <price>76.96</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">2001</param>
      <description>The finish darkens a little with age. It hangs from a hook or stands on a shelf. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000033" available="false">
      <name>Folding Oak Whisk No. 33</name>
      <category>Kitchen</category>
      <brand>Lumenär</brand>
      <price>55.25</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">1267</param>
      <tag>recycled</tag>
      <tag>repairable</tag>
      <description>Wipe it clean, and keep it dry between uses. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Made to last for years of daily use. It hangs from a hook or stands on a shelf.</description>
    </offer>
    <offer id="0000034" available="true">
      <name>Wide Steel Flask No. 34</name>
      <category>Outdoor</category>
      <brand>Quillon</brand>
      <price>85.11</price>
      <param name="colour">blue</param>
      <param name="weight" unit="g">2987</param>
      <description>&lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. The finish darkens a little with age. Light enough to carry all day. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000035" available="false">
      <name>Round Slate Ladle No. 35</name>
      <category>Kitchen</category>
      <brand>Holt &amp; Heath</brand>
      <price>174.76</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">453</param>
      <tag>new</tag>
      <description>Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000036" available="true">
      <name>Petite Cork Dry Bag No. 36</name>
      <category>Outdoor</category>
      <brand>Tidewrack</brand>
      <price>29.87</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">3525</param>
      <tag>bestseller</tag>
      <description>Spare parts are sold for every part that wears. Light enough to carry all day. Packed in plain card, without plastic. Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000037" available="true">
      <name>Tall Oak Clamp No. 37</name>
      <category>Workshop</category>
      <brand>Quillon</brand>
      <price>199.83</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">1250</param>
      <tag>repairable</tag>
      <description>Made to last for years of daily use. Wipe it clean, and keep it dry between uses. It hangs from a hook or stands on a shelf. Packed in plain card, without plastic.</description>
    </offer>
    <offer id="0000038" available="false">
      <name>Petite Glass Seed Tray No. 38</name>
      <category>Garden</category>
      <brand>Lumenär</brand>
      <price>88.32</price>
      <old_price>110.40</old_price>
      <param name="colour">green</param>
      <param name="weight" unit="g">2261</param>
      <description>It hangs from a hook or stands on a shelf. Light enough to carry all day. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000039" available="true">
      <name>Classic Bamboo Spirit Level No. 39</name>
      <category>Workshop</category>
      <brand>Quillon</brand>
      <price>163.82</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">2376</param>
      <tag>repairable</tag>
      <description>Wipe it clean, and keep it dry between uses. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000040" available="true">
      <name>Round Brass Watering Can No. 40</name>
      <category>Garden</category>
      <brand>Ottercombe</brand>
      <price>27.63</price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">1830</param>
      <tag>new</tag>
      <tag>recycled</tag>
      <description>The finish darkens a little with age. Made to last for years of daily use. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Packed in plain card, without plastic. It hangs from a hook or stands on a shelf.</description>
    </offer>
    <offer id="0000041" available="false">
      <name>Wide Ash Dry Bag No. 41</name>
      <category>Outdoor</category>
      <brand>Tidewrack</brand>
      <price>190.24</price>
      <old_price>237.80</old_price>
      <param name="colour">red</param>
      <param name="weight" unit="g">1606</param>
      <description>Made to last for years of daily use. Spare parts are sold for every part that wears. The finish darkens a little with age. It hangs from a hook or stands on a shelf. Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000042" available="true">
      <name>Twin Bamboo Clamp No. 42</name>
      <category>Workshop</category>
      <brand>Kestrel Forge</brand>
      <price>103.05</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">2214</param>
      <description>Made to last for years of daily use. The finish darkens a little with age. Packed in plain card, without plastic.</description>
    </offer>
    <offer id="0000043" available="false">
      <name>Light Glass Hand Drill No. 43</name>
      <category>Workshop</category>
      <brand>Tidewrack</brand>
      <price>25.19</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">2662</param>
      <tag>recycled</tag>
      <tag>gift</tag>
      <description>Spare parts are sold for every part that wears. The finish darkens a little with age. Packed in plain card, without plastic. Light enough to carry all day.</description>
    </offer>
    <offer id="0000044" available="true">
      <name>Twin Copper Hose Reel No. 44</name>
      <category>Garden</category>
      <brand>Quillon</brand>
      <price>89.69</price>
      <param name="colour">blue</param>
      <param name="weight" unit="g">1283</param>
      <description>It hangs from a hook or stands on a shelf. Packed in plain card, without plastic. Wipe it clean, and keep it dry between uses. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults.</description>
    </offer>
    <offer id="0000045" available="true">
      <name>Round Oak Floor Lamp No. 45</name>
      <category>Lighting</category>
      <brand>Quillon</brand>
      <price>196.53</price>
      <old_price>245.66</old_price>
      <param name="colour">black</param>
      <param name="weight" unit="g">2730</param>
      <tag>gift</tag>
      <description>Spare parts are sold for every part that wears. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000046" available="true">
      <name>Twin Brass Desk Lamp No. 46</name>
      <category>Lighting</category>
      <brand>Lumenär</brand>
      <price>176.04</price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">1142</param>
      <description>The finish darkens a little with age.</description>
    </offer>
    <offer id="0000047" available="true">
      <name>Folding Steel Camp Stool No. 47</name>
      <category>Outdoor</category>
      <brand>Marrowby</brand>
      <price>185.26</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">990</param>
      <tag>handmade</tag>
      <description>Spare parts are sold for every part that wears. Packed in plain card, without plastic. Light enough to carry all day. It hangs from a hook or stands on a shelf.</description>
    </offer>
    <offer id="0000048" available="true">
      <name>Sturdy Glass Colander No. 48</name>
      <category>Kitchen</category>
      <brand>Quillon</brand>
      <price>13.00</price>
      <param name="colour">red</param>
      <param name="weight" unit="g">3862</param>
      <description>Packed in plain card, without plastic. Made to last for years of daily use. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000049" available="true">
      <name>Slim Glass Dry Bag No. 49</name>
      <category>Outdoor</category>
      <brand>Marrowby</brand>
      <price>51.55</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">607</param>
      <description>The finish darkens a little with age. Spare parts are sold for every part that wears. Packed in plain card, without plastic. Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000050" available="false">
      <name>Petite Brass Skillet No. 50</name>
      <category>Kitchen</category>
      <brand>Lumenär</brand>
      <price>37.86</price>
      <param name="colour">red</param>
      <param name="weight" unit="g">3843</param>
      <description>Made to last for years of daily use. Light enough to carry all day.</description>
    </offer>
  </offers>
</shop>
