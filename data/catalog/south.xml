<?xml version="1.0" encoding="UTF-8"?>
<shop>
  <name>South Wharf Stores</name>
  <offers>
    <offer id="0000501" available="true">
      <name>Compact Oak Hose Reel No. 501</name>
      <category>Garden</category>
      <brand>Marrowby</brand>
      <price>58.40</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">2525</param>
      <description>Spare parts are sold for every part that wears. Packed in plain card, without plastic. The finish darkens a little with age. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Light enough to carry all day.</description>
    </offer>
    <offer id="0000502" available="true">
      <name>Round Brass Mallet No. 502</name>
      <category>Workshop</category>
      <brand>Ottercombe</brand>
      <price>11.99</price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">3758</param>
      <tag>bestseller</tag>
      <description>Spare parts are sold for every part that wears. It hangs from a hook or stands on a shelf. Wipe it clean, and keep it dry between uses. The finish darkens a little with age. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults.</description>
    </offer>
    <offer id="0000503" available="true">
      <name>Classic Steel Torch No. 503</name>
      <category>Lighting</category>
      <brand>Ottercombe</brand>
      <price>170.19</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">2333</param>
      <description>&lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. The finish darkens a little with age. It hangs from a hook or stands on a shelf. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000504" available="true">
      <name>Light Iron Desk Lamp No. 504</name>
      <category>Lighting</category>
      <brand>Tidewrack</brand>
      <price>134.02</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">2047</param>
      <tag>bestseller</tag>
      <description>The finish darkens a little with age. Light enough to carry all day. Packed in plain card, without plastic. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000505" available="false">
      <name>Slim Iron Dry Bag No. 505</name>
      <category>Outdoor</category>
      <brand>Ottercombe</brand>
      <price>75.68</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">3630</param>
      <tag>recycled</tag>
      <tag>bestseller</tag>
      <description>It hangs from a hook or stands on a shelf. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000506" available="true">
      <name>Round Bamboo Dry Bag No. 506</name>
      <category>Outdoor</category>
      <brand>Quillon</brand>
      <price>195.65</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">2042</param>
      <tag>recycled</tag>
      <tag>handmade</tag>
      <description>The finish darkens a little with age.</description>
    </offer>
    <offer id="0000507" available="true">
      <name>Compact Copper Ladle No. 507</name>
      <category>Kitchen</category>
      <brand>Lumenär</brand>
      <price>92.48</price>
      <param name="colour">black</param>
      <param name="weight" unit="g">3129</param>
      <tag>repairable</tag>
      <tag>recycled</tag>
      <description>Packed in plain card, without plastic. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000508" available="true">
      <name>Folding Ash Hose Reel No. 508</name>
      <category>Garden</category>
      <brand>Lumenär</brand>
      <price>59.32</price>
      <param name="colour">black</param>
      <param name="weight" unit="g">511</param>
      <description>Made to last for years of daily use.</description>
    </offer>
    <offer id="0000509" available="true">
      <name>Light Brass Watering Can No. 509</name>
      <category>Garden</category>
      <brand>Kestrel Forge</brand>
      <price>54.48</price>
      <param name="colour">black</param>
      <param name="weight" unit="g">1619</param>
      <tag>gift</tag>
      <tag>repairable</tag>
      <description>Made to last for years of daily use. Light enough to carry all day.</description>
    </offer>
    <offer id="0000510" available="true">
      <name>Petite Slate Dry Bag No. 510</name>
      <category>Outdoor</category>
      <brand>Marrowby</brand>
      <price>40.06</price>
      <param name="colour">black</param>
      <param name="weight" unit="g">1303</param>
      <tag>handmade</tag>
      <description>Made to last for years of daily use. Spare parts are sold for every part that wears. Packed in plain card, without plastic. It hangs from a hook or stands on a shelf. Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000511" available="true">
      <name>Compact Cork Whisk No. 511</name>
      <category>Kitchen</category>
      <brand>Fernwick</brand>
      <price>36.43</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">2162</param>
      <tag>bestseller</tag>
      <tag>new</tag>
      <description>The finish darkens a little with age. Wipe it clean, and keep it dry between uses. Spare parts are sold for every part that wears. Light enough to carry all day. It hangs from a hook or stands on a shelf.</description>
    </offer>
    <offer id="0000512" available="true">
      <name>Petite Copper Tool Roll No. 512</name>
      <category>Workshop</category>
      <brand>Kestrel Forge</brand>
      <price>185.82</price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">177</param>
      <description>Spare parts are sold for every part that wears. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000513" available="true">
      <name>Round Slate Ladle No. 513</name>
      <category>Kitchen</category>
      <brand>Lumenär</brand>
      <price>83.85</price>
      <param name="colour">black</param>
      <param name="weight" unit="g">1067</param>
      <description>Packed in plain card, without plastic. It hangs from a hook or stands on a shelf. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Spare parts are sold for every part that wears. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000514" available="true">
      <name>Round Copper Desk Lamp No. 514</name>
      <category>Lighting</category>
      <brand>Quillon</brand>
      <price>14.63</price>
      <param name="colour">black</param>
      <param name="weight" unit="g">2137</param>
      <tag>gift</tag>
      <tag>repairable</tag>
      <description>Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000515" available="true">
      <name>Compact Enamel Ladle No. 515</name>
      <category>Kitchen</category>
      <brand>Tidewrack</brand>
      <price>173.63</price>
      <param name="colour">blue</param>
      <param name="weight" unit="g">2668</param>
      <tag>repairable</tag>
      <description>&lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Packed in plain card, without plastic.</description>
    </offer>
    <offer id="0000516" available="true">
      <name>Twin Copper Kettle No. 516</name>
      <category>Outdoor</category>
      <brand>Kestrel Forge</brand>
      <price>175.05</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">3327</param>
      <tag>recycled</tag>
      <description>Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000517" available="true">
      <name>Light Brass Lantern No. 517</name>
      <category>Lighting</category>
      <brand>Holt &amp; Heath</brand>
      <price>138.08</price>
      <old_price>172.60</old_price>
      <param name="colour">green</param>
      <param name="weight" unit="g">3483</param>
      <tag>gift</tag>
      <tag>bestseller</tag>
      <description>&lt;b&gt;Two-year guarantee&lt;/b&gt; against faults.</description>
    </offer>
    <offer id="0000518" available="true">
      <name>Tall Glass Hand Drill No. 518</name>
      <category>Workshop</category>
      <brand>Fernwick</brand>
      <price>27.17</price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">1292</param>
      <tag>gift</tag>
      <tag>repairable</tag>
      <description>Packed in plain card, without plastic. Made to last for years of daily use. It hangs from a hook or stands on a shelf. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000519" available="true">
      <name>Classic Ash Clamp No. 519</name>
      <category>Workshop</category>
      <brand>Marrowby</brand>
      <price>42.88</price>
      <old_price>53.60</old_price>
      <param name="colour">black</param>
      <param name="weight" unit="g">2565</param>
      <tag>new</tag>
      <description>Packed in plain card, without plastic. The finish darkens a little with age. Made to last for years of daily use. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults.</description>
    </offer>
    <offer id="0000520" available="false">
      <name>Folding Slate Tool Roll No. 520</name>
      <category>Workshop</category>
      <brand>Marrowby</brand>
      <price>166.16</price>
      <param name="colour">red</param>
      <param name="weight" unit="g">619</param>
      <tag>recycled</tag>
      <description>Light enough to carry all day. The finish darkens a little with age. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Packed in plain card, without plastic.</description>
    </offer>
    <offer id="0000521" available="false">
      <name>Wide Enamel Desk Lamp No. 521</name>
      <category>Lighting</category>
      <brand>Marrowby</brand>
      <price>163.16</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">2821</param>
      <tag>gift</tag>
      <tag>handmade</tag>
      <description>Wipe it clean, and keep it dry between uses. Made to last for years of daily use. Spare parts are sold for every part that wears. Light enough to carry all day. It hangs from a hook or stands on a shelf.</description>
    </offer>
    <offer id="0000522" available="true">
      <name>Compact Cork Trowel No. 522</name>
      <category>Garden</category>
      <brand>Marrowby</brand>
      <price>45.11</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">2787</param>
      <tag>recycled</tag>
      <tag>bestseller</tag>
      <description>It hangs from a hook or stands on a shelf. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000523" available="true">
      <name>Compact Ash Hand Drill No. 523</name>
      <category>Workshop</category>
      <brand>Marrowby</brand>
      <price>84.46</price>
      <old_price>105.58</old_price>
      <param name="colour">green</param>
      <param name="weight" unit="g">1928</param>
      <tag>repairable</tag>
      <tag>bestseller</tag>
      <description>Spare parts are sold for every part that wears. Packed in plain card, without plastic. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults.</description>
    </offer>
    <offer id="0000524" available="true">
      <name>Wide Slate Flask No. 524</name>
      <category>Outdoor</category>
      <brand>Fernwick</brand>
      <price>131.73</price>
      <param name="colour">red</param>
      <param name="weight" unit="g">1079</param>
      <tag>new</tag>
      <tag>bestseller</tag>
      <description>The finish darkens a little with age. It hangs from a hook or stands on a shelf. Spare parts are sold for every part that wears. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000525" available="false">
      <name>Round Glass Colander No. 525</name>
      <category>Kitchen</category>
      <brand>Quillon</brand>
      <price>134.96</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">3787</param>
      <description>Light enough to carry all day. It hangs from a hook or stands on a shelf. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000526" available="false">
      <name>Petite Steel Plane No. 526</name>
      <category>Workshop</category>
      <brand>Fernwick</brand>
      <price>33.94</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">3027</param>
      <tag>handmade</tag>
      <tag>bestseller</tag>
      <description>Wipe it clean, and keep it dry between uses. Packed in plain card, without plastic.</description>
    </offer>
    <offer id="0000527" available="true">
      <name>Sturdy Slate Colander No. 527</name>
      <category>Kitchen</category>
      <brand>Kestrel Forge</brand>
      <price>163.49</price>
      <old_price>204.36</old_price>
      <param name="colour">white</param>
      <param name="weight" unit="g">1819</param>
      <tag>recycled</tag>
      <description>Spare parts are sold for every part that wears. Packed in plain card, without plastic. The finish darkens a little with age. Wipe it clean, and keep it dry between uses. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000528" available="true">
      <name>Round Cork Tool Roll No. 528</name>
      <category>Workshop</category>
      <brand>Tidewrack</brand>
      <price>24.44</price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">1921</param>
      <tag>handmade</tag>
      <description>Made to last for years of daily use. Light enough to carry all day. It hangs from a hook or stands on a shelf. Spare parts are sold for every part that wears.</description>
    </offer>
    <offer id="0000529" available="true">
      <name>Sturdy Cork Tool Roll No. 529</name>
      <category>Workshop</category>
      <brand>Fernwick</brand>
      <price>47.19</price>
      <old_price>58.99</old_price>
      <param name="colour">red</param>
      <param name="weight" unit="g">1943</param>
      <tag>recycled</tag>
      <tag>repairable</tag>
      <description>It hangs from a hook or stands on a shelf.</description>
    </offer>
    <offer id="0000530" available="true">
      <name>Light Copper Planter No. 530</name>
      <category>Garden</category>
      <brand>Tidewrack</brand>
      <price>187.91</price>
      <param name="colour">white</param>
      <param name="weight" unit="g">1303</param>
      <tag>new</tag>
      <description>Light enough to carry all day. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000531" available="true">
      <name>Compact Brass Candle Holder No. 531</name>
      <category>Lighting</category>
      <brand>Ottercombe</brand>
      <price>102.67</price>
      <param name="colour">natural</param>
      <param name="weight" unit="g">2716</param>
      <tag>bestseller</tag>
      <tag>handmade</tag>
      <description>Packed in plain card, without plastic.</description>
    </offer>
    <offer id="0000532" available="false">
      <name>Classic Bamboo Dry Bag No. 532</name>
      <category>Outdoor</category>
      <brand>Marrowby</brand>
      <price>32.20</price>
      <old_price>40.25</old_price>
      <param name="colour">red</param>
      <param name="weight" unit="g">2339</param>
      <description>It hangs from a hook or stands on a shelf. Made to last for years of daily use. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. The finish darkens a little with age. Packed in plain card, without plastic.</description>
    </offer>
    <offer id="0000533" available="true">
      <name>Light Ash Skillet No. 533</name>
      <category>Kitchen</category>
      <brand>Tidewrack</brand>
      <price>112.67</price>
      <param name="colour">red</param>
      <param name="weight" unit="g">1850</param>
      <tag>bestseller</tag>
      <description>Light enough to carry all day. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000534" available="true">
      <name>Light Steel Lantern No. 534</name>
      <category>Lighting</category>
      <brand>Tidewrack</brand>
      <price>80.93</price>
      <old_price>101.16</old_price>
      <param name="colour">white</param>
      <param name="weight" unit="g">3506</param>
      <tag>repairable</tag>
      <description>Spare parts are sold for every part that wears. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000535" available="true">
      <name>Petite Canvas Kettle No. 535</name>
      <category>Outdoor</category>
      <brand>Marrowby</brand>
      <price>115.14</price>
      <param name="colour">blue</param>
      <param name="weight" unit="g">2098</param>
      <tag>new</tag>
      <tag>recycled</tag>
      <description>It hangs from a hook or stands on a shelf. Light enough to carry all day. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. Made to last for years of daily use.</description>
    </offer>
    <offer id="0000536" available="true">
      <name>Slim Steel Spirit Level No. 536</name>
      <category>Workshop</category>
      <brand>Tidewrack</brand>
      <price>118.99</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">1329</param>
      <tag>repairable</tag>
      <description>Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000537" available="true">
      <name>Compact Slate Floor Lamp No. 537</name>
      <category>Lighting</category>
      <brand>Fernwick</brand>
      <price>146.00</price>
      <param name="colour">green</param>
      <param name="weight" unit="g">3419</param>
      <tag>bestseller</tag>
      <tag>handmade</tag>
      <description>Light enough to carry all day. The finish darkens a little with age. Wipe it clean, and keep it dry between uses.</description>
    </offer>
    <offer id="0000538" available="true">
      <name>Slim Oak Teapot No. 538</name>
      <category>Kitchen</category>
      <brand>Ottercombe</brand>
      <price>69.95</price>
      <param name="colour">red</param>
      <param name="weight" unit="g">1516</param>
      <tag>gift</tag>
      <description>Packed in plain card, without plastic. Wipe it clean, and keep it dry between uses. The finish darkens a little with age.</description>
    </offer>
    <offer id="0000539" available="true">
      <name>Folding Ash Camp Stool No. 539</name>
      <category>Outdoor</category>
      <brand>Kestrel Forge</brand>
      <price>23.21</price>
      <old_price>29.01</old_price>
      <param name="colour">black</param>
      <param name="weight" unit="g">1800</param>
      <tag>recycled</tag>
      <description>The finish darkens a little with age. It hangs from a hook or stands on a shelf.</description>
    </offer>
    <offer id="0000540" available="false">
      <name>Light Cork Planter No. 540</name>
      <category>Garden</category>
      <brand>Fernwick</brand>
      <price>77.63</price>
      <param name="colour">red</param>
      <param name="weight" unit="g">2046</param>
      <tag>recycled</tag>
      <tag>handmade</tag>
      <description>Wipe it clean, and keep it dry between uses. It hangs from a hook or stands on a shelf. &lt;b&gt;Two-year guarantee&lt;/b&gt; against faults. The finish darkens a little with age. Packed in plain card, without plastic.</description>
    </offer>
    <offer id="0000541" available="true">
      <name>Classic Canvas Clamp No. 541</name>
      <category>Workshop</category>
      <brand>Tidewrack</brand>
      <price>174.95</price>
      <old_price>218.69</old_price>
      <param name="colour">black</param>
      <param name="weight" unit="g">1888</param>
      <tag>repairable</tag>
      <tag>gift</tag>
      <description>Spare parts are sold for every part that wears. Made to last for years of daily use. Packed in plain card, without plastic. Light enough to carry all day. The finish darkens a little with age.</description>
    </offer>
  </offers>
</shop>
