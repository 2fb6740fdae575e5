<?xml version="1.0" encoding="UTF-8"?>
<v:VolcanoObservatoryNoticeForAviation xmlns:v="http://icao.int/iwxxm/2025-2">
<issueTime><TimeInstant id="issue"><timePosition>2025-03-10T09:15:00Z</timePosition></TimeInstant></issueTime>
<feature><Point><pos>40 20</pos></Point><Volcano><name>PEAK</name><IAVCEINumber>123456</IAVCEINumber>
<sourceElevation><ElevatedLevel><elevation uom="M">1200</elevation></ElevatedLevel></sourceElevation>
<activityStatus>ERUPTION_OCCURRED</activityStatus><onsetTime><TimeInstant><timePosition>2025-03-10T06:35:00Z</timePosition></TimeInstant></onsetTime><duration><TimePeriod>
<beginPosition>2025-03-10T06:35:00Z</beginPosition><endPosition>2025-03-10T07:15:00Z</endPosition></TimePeriod>
</duration></Volcano></feature><feature><phenomenonTime href="#issue"/><ElevatedLevel>
<elevation uom="M">9000</elevation><verticalReference>MSL</verticalReference></ElevatedLevel></feature>
</v:VolcanoObservatoryNoticeForAviation>
